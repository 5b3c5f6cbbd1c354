"""From Sionna's axis order for OFDM channels to the relay's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import dtypes

from ..arguments.inputs import (
    TensorLike,
    are_real_and_imaginary,
    as_tensor,
    is_array_pair,
    read_precision,
)
from ..kernels.blocks import reshape_last, take
from ..kernels.memory import check_fits

_SIONNA_AXES = "[..., num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, num_subcarriers]"


def ofdm_to_relay_channel(
    h_freq: TensorLike, pairs: Sequence[Sequence[int]] | None = None, precision: str | None = None
) -> tf.Tensor:
    r"""Rearrange a Sionna frequency response for :meth:`Relay.design_wideband`.

    The relay must be the only receiver (an uplink) or the only transmitter (a downlink). The
    channel is taken as reciprocal, so a downlink is transposed, not conjugated. On each resource
    element the users' channels then stand side by side, pair after pair:

    .. math::
        H = [H_0, H_1, \ldots, H_{2K-1}].

    Args:
        h_freq: [..., num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, num_subcarriers],
            from ``GenerateOFDMChannel``, ``cir_to_ofdm_channel`` or the ray tracer's ``cfr``.
        pairs: Who talks to whom, such as ``[(0, 3), (1, 2)]``; (0, 1), (2, 3), ... by default.
            Users that it leaves out are dropped, and all results follow its order.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Returns:
        [..., num_ofdm_symbols, num_subcarriers, N_R, 2·K·N_U], complex.

    >>> ofdm_to_relay_channel(tf.zeros([5, 1, 64, 8, 2, 14, 128], tf.complex64)).shape
    TensorShape([5, 14, 128, 64, 16])
    """
    precision = read_precision(precision)
    if is_cir(h_freq) or is_paths(h_freq):
        raise ValueError(
            "h_freq holds path gains and delays (a, tau), not a frequency response: give "
            "paths.cfr(frequencies) or cir_to_ofdm_channel(frequencies, a, tau)."
        )
    h = as_complex_tensor("h_freq", h_freq, dtypes[precision]["tf"]["cdtype"])
    if h.shape.rank < 6 or (h.shape[-6] == 1) == (h.shape[-4] == 1):
        raise ValueError(
            f"h_freq has shape {h.shape}, but {_SIONNA_AXES} is expected, with one relay at one "
            "end and several users at the other. For a model of one link, such as CDL or TDL, "
            "wrap it in IndependentUsers."
        )
    batch = h.shape.rank - 6
    # To [..., time, frequency, the relay, its antennas, users, their antennas].
    ends = (0, 1, 2, 3) if h.shape[-6] == 1 else (2, 3, 0, 1)
    h = tf.transpose(h, [*range(batch), *(batch + axis for axis in (4, 5, *ends))])
    if pairs is not None:
        h = take(h, pair_order(pairs, h.shape[-2]), -2)
    elif h.shape[-2] % 2:
        raise ValueError(
            f"h_freq holds an odd number of users, {h.shape[-2]}: choose among them with pairs."
        )
    return reshape_last(h, 4, [h.shape[-3], h.shape[-2] * h.shape[-1]])


def is_cir(value: object) -> bool:
    """Whether ``value`` is a channel impulse response (a, tau)."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    a, tau = value
    if are_real_and_imaginary(a):
        return True
    return is_array_pair(value) and tuple(a.shape) != tuple(tau.shape)


def is_paths(value: object) -> bool:
    """Whether ``value`` is the ray tracer's ``Paths``, without importing the ray tracer."""
    return hasattr(value, "cir") and hasattr(value, "doppler")


def sample_paths(paths: Any, num_time_steps: int, rate: float) -> tuple[Any, Any]:
    """(a, tau) of the ray tracer's ``Paths``, with one time step if nothing moves."""
    steps = num_time_steps if np.any(np.asarray(paths.doppler)) else 1
    a, tau = paths.cir(sampling_frequency=rate, num_time_steps=steps, out_type="numpy")
    return a, tau


def as_complex_tensor(name: str, value: Any, dtype: tf.DType) -> tf.Tensor:
    """An array, or the ray tracer's pair of real and imaginary parts, as one tensor."""
    if are_real_and_imaginary(value):
        return tf.complex(*(as_tensor(name, part, dtype.real_dtype) for part in value))
    if isinstance(value, tuple) and is_array_pair(value):
        raise ValueError(f"{name} is a tuple of two arrays: give one, or stack them into a batch.")
    return as_tensor(name, value, dtype)


def read_cir(cir: Any, dtype: tf.DType) -> tuple[tf.Tensor, tf.Tensor]:
    """Path gains [batch, rx, rx_ant, tx, tx_ant, paths, time], and delays that broadcast to them
    without the time axis. The ray tracer gives no batch axis, and arrays may share their delays.
    """
    a, tau = as_complex_tensor("a", cir[0], dtype), as_tensor("tau", cir[1], dtype.real_dtype)
    if a.shape.rank not in (6, 7) or a.shape.rank - tau.shape.rank not in (1, 3):
        raise ValueError(
            f"(a, tau) have shapes {a.shape} and {tau.shape}: give a as [batch, num_rx, "
            "num_rx_ant, num_tx, num_tx_ant, num_paths, num_time_steps] and tau as [batch, num_rx, "
            "num_tx, num_paths]."
        )
    if a.shape.rank == 6:
        a, tau = a[None], tau[None]
    return a, tau if tau.shape.rank == 6 else tau[:, :, None, :, None]


def frequency_response(a: tf.Tensor, tau: tf.Tensor, frequencies: tf.Tensor) -> tf.Tensor:
    """``cir_to_ofdm_channel`` as a matrix product, so that memory does not grow with the paths.

    ``a`` and ``tau`` are from :func:`read_cir`.
    """
    sizes = {"draws": a.shape[0], "time steps": a.shape[-1], "subcarriers": frequencies.shape[0]}
    check_fits("The channel", 2 * a.dtype.size, {**sizes, "antenna pairs": math.prod(a.shape[1:5])})
    angle = -2 * np.pi * tau[..., None] * tf.cast(frequencies, tau.dtype)
    return tf.matmul(a, tf.complex(tf.cos(angle), tf.sin(angle)), transpose_a=True)


def take_users(x: tf.Tensor, users: Sequence[int], num_user_ant: int, axis: int) -> tf.Tensor:
    """The antennas of these ``users``, in their order, along an axis of all users' antennas."""
    first_antennas = num_user_ant * np.array(users)[:, None]
    return take(x, (first_antennas + np.arange(num_user_ant)).ravel(), axis)


def pair_order(pairs: Sequence[Sequence[int]], num_users: int) -> list[int]:
    """The users that ``pairs`` names, pair after pair."""
    well_formed = len(pairs) > 0 and all(np.shape(pair) == (2,) for pair in pairs)
    order = [user for pair in pairs for user in pair] if well_formed else []
    if not order or len(set(order)) != len(order) or not set(order) <= set(range(num_users)):
        raise ValueError(
            f"pairs={pairs!r} is not valid: give pairs of user indices from 0 to {num_users - 1}, "
            "each used at most once, such as [(0, 1), (2, 3)]."
        )
    return [int(user) for user in order]
