"""What each element of a block's input really holds, from which its results come.

A design takes a user's power for constant over the slot. Here its streams on OFDM symbol t and
subcarrier f have the covariance

    E[x·xᴴ] = A(t, f)·R(f)·A(t, f),

with their amplitudes in the diagonal A and their correlations in R. An amplitude is 0 on an empty
data element. Elsewhere it is the one that the design assumed, times the factors by which the whole
stream, subcarrier f and symbol t stray from that by more than chance. A pilot position counts as
data on any subcarrier that its user sends on.
"""

import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ...kernels import linalg
from ...kernels.blocks import reshape_last
from ...kernels.elementwise import abs2, double, is_zero, rsqrt, scale, sqrt
from . import chance
from .chance import ratio, total
from .input_power import InputPower

_MOST_RUNS = 32  # of neighbouring symbols, each of which may have a power of its own
_LEAST_EIGENVALUE = 0.02  # of R in a test, since a few QPSK symbols may be dependent by chance


class SentSymbols(NamedTuple):
    amplitude: tf.Tensor  # A, [batch, time steps, subcarriers, 2K, M_D]
    root: tf.Tensor  # the Cholesky factor of R, [batch, 1, subcarriers or 1, 2K, M_D, M_D]


def measure_symbols(
    x: tf.Tensor, assumed: InputPower, is_data: NDArray[np.float64] | float
) -> SentSymbols:
    """For the arguments and the result of :func:`measure_input`."""
    x = double(tf.stop_gradient(x))
    energy, by_stream = abs2(x), linalg.diagonal(assumed.covariance)
    expected = assumed.power[:, :, None, None] * by_stream[..., None, None]
    counted = _is_filled(energy, is_data) * is_data
    is_constant = chance.has_constant_modulus(energy, counted)

    relative = tf.stop_gradient(ratio(energy, expected))
    on_data = on_pilots = _levels_over_time(relative, counted, is_constant, num_runs=1)
    if x.shape[4] > 1:
        on_data = on_pilots = on_data * chance.levels_by_cell(
            ratio(relative, on_data), counted, is_constant
        )
    if x.shape[3] > 1:
        on_data *= _levels_over_time(ratio(relative, on_data), counted, is_constant, _MOST_RUNS)
    level = on_data * counted
    if not np.all(is_data):
        pilots = (1 - is_data) * tf.sign(total(energy, [2, 3]))
        boost = ratio(total(pilots * energy, [2, 3, 4]), total(pilots * expected, [2, 3, 4]))
        level += pilots * tf.maximum(on_pilots, tf.stop_gradient(boost))
    amplitude = sqrt(expected * level)

    correlation = _normalized(assumed.covariance)[:, :, None]
    if min(x.shape[2:]) > 1:
        symbols = tf.stop_gradient(scale(x, counted * rsqrt(expected * level)))
        correlation = _by_subcarrier(correlation, symbols, counted)
    root = tf.transpose(linalg.cholesky(correlation, 1e-10), [0, 2, 1, 3, 4])[:, None]
    return SentSymbols(tf.transpose(amplitude, [0, 3, 4, 1, 2]), root)


def _is_filled(energy: tf.Tensor, is_data: NDArray[np.float64] | float) -> tf.Tensor:
    """1 for each element that is not left empty, else 0.

    A precoder's sum of symbols may be zero by chance. So the zeros of a single stream count only if
    they form a pattern, in which most recur in the next draw, symbol or subcarrier.
    """
    zero = tf.cast(energy == 0, tf.float64)
    of_user = tf.reduce_min(zero, 2, keepdims=True)
    lone = (zero - of_user) * is_data
    count, is_pattern = total(lone, [0, 3, 4]), False
    for axis in 0, 3, 4:
        recurring = total(lone * tf.roll(lone, 1, axis), [0, 3, 4])
        is_pattern |= (recurring > 0.75 * count) & (tf.shape(lone)[axis] > 1)
    return 1 - of_user - lone * tf.cast(is_pattern, tf.float64)


def _levels_over_time(
    energy: tf.Tensor, counted: tf.Tensor, is_constant: tf.Tensor, num_runs: int
) -> tf.Tensor:
    """:func:`.chance.levels_by_cell` for at most ``num_runs`` equal runs of symbols."""
    num_symbols, width = energy.shape[3:]
    length = math.ceil(num_symbols / num_runs)
    num_runs = math.ceil(num_symbols / length)

    def by_run(y: tf.Tensor) -> tf.Tensor:
        y = tf.pad(y, [[0, 0]] * 3 + [[0, num_runs * length - num_symbols], [0, 0]])
        return tf.linalg.matrix_transpose(reshape_last(y, 2, [num_runs, length * width]))

    levels = chance.levels_by_cell(by_run(energy), by_run(counted), is_constant)
    return tf.gather(tf.linalg.matrix_transpose(levels), np.arange(num_symbols) // length, axis=3)


def _by_subcarrier(usual: tf.Tensor, symbols: tf.Tensor, counted: tf.Tensor) -> tf.Tensor:
    """R [batch, 2K, subcarriers, M_D, M_D]: the ``usual`` one, unless the symbols refute it.

    They do so if they are far likelier under their own correlation, as behind a subband's precoder.
    """
    m, count = symbols.shape[2], tf.reduce_sum(tf.reduce_max(counted, 2), 2)
    found = _normalized(linalg.outer(tf.transpose(symbols, [0, 1, 4, 2, 3])))
    old, new = (linalg.cholesky(linalg.add_diagonal(r, _LEAST_EIGENVALUE)) for r in (usual, found))
    change = linalg.solve(old, new)
    log_det = 2 * tf.reduce_sum(tf.math.log(linalg.diagonal(change)), -1)
    evidence = count * (linalg.squared_norm(change) - m - log_det)
    return tf.where((evidence > chance.DEVIATIONS**2 + m * m)[..., None, None], found, usual)


def _normalized(covariance: tf.Tensor) -> tf.Tensor:
    """The correlations, in which a stream without power is independent of the others."""
    power = linalg.diagonal(covariance)
    factors = rsqrt(power)[..., :, None] * rsqrt(power)[..., None, :]
    return linalg.add_diagonal(scale(covariance, factors), is_zero(power))
