"""The search for one slot without a relay: the senders' precoders V_k, and a surface's phases Φ.

K senders reach their K receivers at once, through C = E + H_rxᵀ·Φ·H_tx. All is in units in which
each sender's limit and each receiver's noise are 1.
"""

import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..designs.conditions import Conditions
from ..designs.reception import receive
from ..kernels import analog, lbfgs, linalg, spectral
from ..kernels.blocks import blocks, merge_rows, reshape_last, split_rows
from ..kernels.elementwise import double, one_if_zero, phase, rsqrt, scale, scale_matrices
from ..kernels.objectives import score
from ..kernels.signals import Signal, Term, beams

_SEED = 0.05  # lent to every entry of V, and kept back of its limit, or the search could not leave
_NEGLIGIBLE = 1e-3  # the share of the rates that a search need not wait for
_SHARPNESS = (8.0, 200.0)  # of max-min, in two parts of the search
_ALIGNMENTS = 3


class Slot(NamedTuple):
    """The channels of one slot, [..., subcarriers, rows, columns]."""

    direct: tf.Tensor  # E, [K·N_U, K·N_U], complex128
    to_receivers: tf.Tensor  # H_rx, [elements, K·N_U], which may have no elements
    from_senders: tf.Tensor  # H_tx
    weights: tf.Tensor  # [..., K], by pair

    def channel(self, phases: tf.Tensor) -> tf.Tensor:
        """C for the surface's ``phases`` [..., elements], complex numbers of modulus 1."""
        if not phases.shape[-1]:
            return self.direct
        turned = self.from_senders * tf.cast(phases, self.from_senders.dtype)[..., None, :, None]
        return self.direct + double(tf.matmul(self.to_receivers, turned, transpose_a=True))

    def rates(self, v: tf.Tensor, phases: tf.Tensor) -> tf.Tensor:
        """Half of each pair's rate, [..., subcarriers, K], with all other pairs as noise."""
        num_pairs, n = v.shape[-3:-1]
        streams = beams(linalg.adjoint(self.channel(phases)), v)
        signal = Signal((Term(streams, matrix=tf.eye(num_pairs * n, dtype=tf.complex128)),))
        unit_noise = Conditions(1.0, 1.0, no_user=tf.ones(num_pairs, tf.float64))
        return receive(signal, np.arange(num_pairs), at_users=unit_noise).rates()

    def value(
        self, v: tf.Tensor, phases: tf.Tensor, objective: str, sharpness: float | None = None
    ) -> tf.Tensor:
        return score(tf.reduce_mean(self.rates(v, phases), -2), self.weights, objective, sharpness)

    def wanted(self, phases: tf.Tensor) -> tf.Tensor:
        """Each pair's own block of C, [..., subcarriers, K, N_U, N_U]."""
        num_pairs = self.weights.shape[-1]
        rows = split_rows(self.channel(phases), self.direct.shape[-1] // num_pairs)
        return blocks(rows, np.arange(num_pairs))

    def aligned_phases(self) -> tf.Tensor:
        """Phases that add each element's part to the pairs' own channels, in a few rounds.

        For one antenna at each end of one pair, the first round finds the best ones.
        """
        phases = tf.zeros_like(self.from_senders[..., 0, :, 0], tf.complex128)
        for _ in range(_ALIGNMENTS if phases.shape[-1] else 0):
            wanted = self.wanted(phases)
            gains = tf.reduce_mean(linalg.squared_norm(wanted), -2, keepdims=True)
            wanted = scale_matrices(wanted, self.weights[..., None, :] / one_if_zero(gains))
            senders = split_rows(linalg.adjoint(double(self.from_senders)), wanted.shape[-1])
            overlap = merge_rows(wanted @ senders) * linalg.adjoint(double(self.to_receivers))
            phases = phase(tf.reduce_sum(overlap, [-3, -2]))
        return phases


def best_of(
    slot: Slot, objective: str, num_steps: int, phase_bits: int | None
) -> tuple[tf.Tensor, tf.Tensor]:
    """V [..., subcarriers, K, N_U, N_U] and the phases that the search finds.

    The problem has many local optima, so it starts from three points at once: equal power on all
    antennas, each pair's strongest mode, and the best pair alone. Equal power itself competes too.
    """
    aligned = slot.aligned_phases()
    wanted = slot.wanted(aligned)
    n, num_pairs = wanted.shape[-1], wanted.shape[-3]
    equal = tf.zeros_like(wanted) + tf.eye(n, dtype=tf.complex128) / math.sqrt(n)
    rounded = analog.quantize(aligned, phase_bits)
    if not num_steps:
        return equal, rounded
    strongest = scale(spectral.eigh(linalg.gram(wanted))[1], tf.one_hot(0, n, dtype=tf.float64))
    merit = slot.weights * tf.reduce_mean(tf.math.log1p(linalg.squared_norm(wanted)), -2)
    best_pair = tf.one_hot(tf.argmax(merit, -1), num_pairs, dtype=tf.float64)
    v = tf.stack([equal, strongest, scale_matrices(equal, best_pair[..., None, :])])

    three, phases = Slot(*(tf.stack([x] * 3) for x in slot)), tf.stack([aligned] * 3)
    if phase_bits is None or not phases.shape[-1]:
        v, phases = _climb(three, v, phases, True, objective, num_steps)
    else:  # the precoders then make up for the rounding
        v, phases = _climb(three, v, phases, True, objective, num_steps - num_steps // 4)
        phases = analog.quantize(phases, phase_bits)
        v, _ = _climb(three, v, phases, False, objective, num_steps // 4)

    values = tf.concat(
        [slot.value(equal, rounded, objective)[None], three.value(v, phases, objective)], 0
    )
    is_best = tf.one_hot(tf.argmax(values, 0), 4, axis=0, dtype=tf.float64)
    v, phases = tf.concat([equal[None], v], 0), tf.concat([rounded[None], phases], 0)
    picked = scale(v, is_best[..., None, None, None, None]), scale(phases, is_best[..., None])
    return tf.reduce_sum(picked[0], 0), tf.reduce_sum(picked[1], 0)


def _climb(
    slot: Slot, v: tf.Tensor, phases: tf.Tensor, moves_phases: bool, objective: str, num_steps: int
) -> tuple[tf.Tensor, tf.Tensor]:
    """L-BFGS from this start. V has one more real entry, its slack, and is scaled to unit norm."""
    (num_subcarriers, num_pairs, n, _), count = v.shape[-4:], phases.shape[-1] * moves_phases
    shape = [num_subcarriers, num_pairs, 2 * n * n + 1]
    unit = math.sqrt(max(count, 1) / num_subcarriers)  # so that the objective bends alike along all

    def read(point: tf.Tensor, phases: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        parts, turn = tf.split(point, [math.prod(shape), count], -1)
        parts = reshape_last(parts, 1, shape)
        parts *= rsqrt(tf.reduce_sum(tf.square(parts), -1, keepdims=True))
        v = reshape_last(tf.complex(parts[..., : n * n], parts[..., n * n : -1]), 1, [n, n])
        return v, phases * tf.complex(tf.cos(unit * turn), tf.sin(unit * turn)) if count else phases

    slack = tf.sqrt(tf.nn.relu(1 - linalg.squared_norm(v)) + _SEED**2)
    flat = reshape_last(v + _SEED * linalg.generic([num_pairs, n, n]) / n, 2, [n * n])
    parts = tf.concat([tf.math.real(flat), tf.math.imag(flat), slack[..., None]], -1)
    turn = tf.zeros_like(phases[..., :count], tf.float64)
    point = tf.concat([reshape_last(parts, 3, [math.prod(shape)]), turn], -1)

    rates = tf.reduce_mean(slot.rates(*read(point, phases)), -2)
    plan = _SHARPNESS if objective == "max-min" else _SHARPNESS[:1]
    more, less = (score(x * rates, slot.weights, objective, plan[0]) for x in (1 + _NEGLIGIBLE, 1))
    for sharpness in plan:

        def objective_of(data: tuple[Slot, tf.Tensor], s: float = sharpness) -> lbfgs.Objective:
            return lambda x: data[0].value(*read(x, data[1]), objective, s)

        steps = num_steps // len(plan)
        point = lbfgs.maximize(objective_of, (slot, phases), point, steps, more - less)
    return read(point, phases)
