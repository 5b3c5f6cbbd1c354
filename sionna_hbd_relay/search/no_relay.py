"""Two baselines without a relay: direct transmission, and a reflecting surface in its place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import dtypes

from .. import checks
from ..arguments.batch_axes import align, spread_level
from ..arguments.inputs import TensorLike, as_matrices, count_pairs, read_precision
from ..kernels.blocks import reshape_last, take
from ..kernels.devices import graph_by_device
from ..kernels.elementwise import rsqrt, scale, scale_columns, sqrt
from ..kernels.objectives import without_silent
from ..kernels.runtime import no_autograph, require
from ..names import RATE_OBJECTIVES, SENDERS
from .between_users import Slot, best_of

_best_of_graph = graph_by_device(best_of)


def direct_spectral_efficiency(
    h_users: TensorLike,
    num_user_ant: int,
    p_user: TensorLike,
    no_user: TensorLike = 1.0,
    **options: Any,
) -> tf.Tensor:
    r"""Each user's SE if the pairs talk directly, with no relay.

    The even users send in one slot and the odd users in another, all pairs at once. With E_ki for
    the channel from user i to user k, and k' for its partner,

    .. math::
        \mathrm{SE}_k = \frac12 \log_2 \det\Big(I + R_k^{-1} E_{kk'} S_{k'} E_{kk'}^H\Big), \qquad
        R_k = \sigma_k^2 I + \sum_{i \ne k'} E_{ki} S_i E_{ki}^H,

    where the sum is over the senders of that slot. A search with perfect CSI picks each sender's
    covariance S_i, with tr S_i ≤ p_i. This is :func:`ris_spectral_efficiency` with no elements.

    Args:
        h_users: [..., 2·K·N_U, 2·K·N_U], complex. The channel from all users to all users.
        num_user_ant, p_user, no_user, options: As for :func:`ris_spectral_efficiency`.

    Returns:
        [..., 2K], in bit/s/Hz, by receiving user.

    >>> direct_spectral_efficiency([[0.0, 1.0], [1.0, 0.0]], 1, p_user=15.0).numpy()
    array([2., 2.], dtype=float32)
    """
    if options.get("phase_bits") is not None:
        raise ValueError(f"phase_bits={options['phase_bits']} is for a surface: leave it out.")
    h_users = as_matrices("h_users", h_users, tf.complex128, "2·K·N_U, 2·K·N_U")
    return _spectral_efficiency(
        h_users[..., :0, :], h_users, num_user_ant, p_user, no_user, **options
    )


def ris_spectral_efficiency(
    h: TensorLike,
    h_users: TensorLike,
    num_user_ant: int,
    p_user: TensorLike,
    no_user: TensorLike = 1.0,
    **options: Any,
) -> tf.Tensor:
    r"""Each user's SE with a passive reflecting surface (RIS) in the relay's place.

    It is :func:`direct_spectral_efficiency` on the channels

    .. math::
        E_{ki} + H_k^T \Phi H_i,

    where Φ is diagonal with entries of modulus 1. The surface adds no noise and no delay, and is
    set anew in each slot. L-BFGS searches Φ and the users' covariances together, from three starts.
    It is never worse than equal power, but need not find the global optimum.

    Args:
        h: [..., elements, 2·K·N_U], complex. The channel from the users to the surface.
        h_users: [..., 2·K·N_U, 2·K·N_U], complex. The channel from all users to all users. Only
            the blocks between even and odd users count. Give zeros if it is blocked.
        num_user_ant: The number of antennas of each user, N_U.
        p_user, no_user: Linear powers, as for :meth:`Relay.design`. The channels must hold their
            path loss, since the reflected path has that of ``h`` twice.
        options: By keyword. ``objective`` ("sum", "proportional" or "max-min"), ``weights`` and
            ``num_steps`` are as for :class:`RelayOptimizer`; 0 steps give equal power.
            ``phase_bits`` rounds Φ. With ``senders="even"`` only the even users send, in both
            slots. With ``wideband=True`` the last batch axis holds subcarriers, which share Φ.
            ``precision`` is "single" or "double".

    Returns:
        [..., 2K], in bit/s/Hz, by receiving user. On a band the subcarrier axis is kept.
    """
    h = as_matrices("h", h, tf.complex128, "elements, 2·K·N_U")
    h_users = as_matrices("h_users", h_users, tf.complex128, "2·K·N_U, 2·K·N_U")
    return _spectral_efficiency(h, h_users, num_user_ant, p_user, no_user, **options)


@no_autograph
def _spectral_efficiency(
    h: tf.Tensor,
    h_users: tf.Tensor,
    num_user_ant: int,
    p_user: TensorLike,
    no_user: TensorLike,
    *,
    objective: str = "sum",
    weights: Sequence[float] | TensorLike | None = None,
    num_steps: int = 200,
    phase_bits: int | None = None,
    senders: str = "all",
    wideband: bool = False,
    precision: str | None = None,
) -> tf.Tensor:
    cdtype, n = (
        dtypes[read_precision(precision)]["tf"]["cdtype"],
        checks.integer("num_user_ant", num_user_ant),
    )
    search = (
        checks.choice("objective", objective, RATE_OBJECTIVES),
        checks.integer("num_steps", num_steps, 0),
    )
    bits = phase_bits and checks.integer("phase_bits", phase_bits, 1, 16)
    num_users, num_slots = (
        2 * count_pairs("h_users", h_users, n),
        1 + (checks.choice("senders", senders, SENDERS) == "all"),
    )
    if h_users.shape[-2:] != [h.shape[-1]] * 2:
        raise ValueError(
            f"h_users has shape {h_users.shape}: give it a row and a column for each of the "
            f"{h.shape[-1]} user antennas."
        )
    if wideband and max(h.shape.rank, h_users.shape.rank) < 3:
        raise ValueError("wideband=True needs an axis of subcarriers in front of the matrices.")
    h, h_users = align(h=(h, 2), h_users=(h_users, 2))
    each = tf.zeros_like(h_users[..., :1, :1]) + tf.reduce_sum(0 * h[..., :1, :1], -2, True)
    given = {"p_user": p_user, "no_user": no_user, "weights": 1.0 if weights is None else weights}
    levels = [spread_level(name, x, each, num_users) for name, x in given.items()]
    message = "no_user=0 would make SE infinite: give a positive noise power."
    levels[1] = require(tf.reduce_all(levels[1] != 0), message, levels[1])
    h, h_users = h + each, h_users + each
    if not wideband:  # a band of one subcarrier
        h, h_users, levels = (
            h[..., None, :, :],
            h_users[..., None, :, :],
            [x[..., None, :] for x in levels],
        )

    p_user, no_user, weights = levels
    weights = tf.reduce_mean(without_silent(weights, p_user, objective, is_band=True), -2)
    by_side = (
        _slot(h, h_users, p_user, no_user, weights, side, cdtype) for side in range(num_slots)
    )
    slots = Slot(*map(tf.stack, zip(*by_side, strict=True)))
    # At the optimum, the rates' gradient need not follow the search.
    constant = Slot(*map(tf.stop_gradient, slots))
    found = (_best_of_graph if tf.executing_eagerly() and num_steps else best_of)(
        constant, *search, bits
    )
    rates = tf.unstack(slots.rates(*map(tf.stop_gradient, found)) * 2 / num_slots)
    at_odd, at_even = rates[0], rates[1] if num_slots == 2 else 0 * rates[0]
    se = reshape_last(tf.stack([at_even, at_odd], -1), 2, [num_users])
    return tf.cast(se if wideband else se[..., 0, :], cdtype.real_dtype)


def _slot(
    h: tf.Tensor,
    h_users: tf.Tensor,
    p_user: tf.Tensor,
    no_user: tf.Tensor,
    weights: tf.Tensor,
    side: int,
    cdtype: tf.DType,
) -> Slot:
    """The slot in which the even users (0) or the odd ones (1) send, at unit powers and noise."""
    n = h_users.shape[-1] // p_user.shape[-1]
    user = np.arange(h_users.shape[-1]) // n
    sends, listens = np.flatnonzero(user % 2 == side), np.flatnonzero(user % 2 != side)
    sent, heard = take(sqrt(p_user), user[sends], -1), take(rsqrt(no_user), user[listens], -1)
    direct = scale(
        take(take(h_users, listens, -2), sends, -1), heard[..., None] * sent[..., None, :]
    )
    ends = (
        tf.cast(scale_columns(take(h, x, -1), y), cdtype)
        for x, y in ((listens, heard), (sends, sent))
    )
    return Slot(direct, next(ends), next(ends), weights[..., 1 - side :: 2])
