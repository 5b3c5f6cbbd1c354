"""The first step: what the relay knows of the channel, and how the channel has aged since."""

from typing import NamedTuple

import tensorflow as tf

from ..channels.ageing import innovations
from ..channels.csi import ImperfectCSI
from ..channels.gains import user_gains
from ..channels.source import moves
from ..designs.conditions import Conditions
from ..kernels.elementwise import double
from .frame import Draws, System


class Estimate(NamedTuple):
    """What the design is made from, beside the truth that it will meet."""

    h: tf.Tensor
    assumed: Conditions  # with ``err_var``, and with the noise that the users expect
    true: Conditions
    up: tf.Tensor  # the true channel in the uplink slots
    down: tf.Tensor  # and in the downlink slots


def estimate_channel(system: System, draws: Draws) -> Estimate:
    """Draw the relay's estimate, whose error the design takes for white, and age the channel."""
    channels, true, csi = draws.channels, draws.conditions, system.csi
    h, err_var = channels.sounded if draws.h_hat is None else draws.h_hat, true.err_var
    if csi != ImperfectCSI():
        h, err_var = csi.draw_estimate(h, system.relay.num_user_ant, _data_snr(true))
    true = true.sent_by(system.senders, h.shape[-1] // system.relay.num_user_ant)
    assumed = as_known(true)._replace(err_var=err_var)
    estimate = Estimate(h, assumed, true, channels.up, channels.down)
    return _aged(estimate, system, draws) if csi.correlation < 1 else estimate


def as_known(conditions: Conditions) -> Conditions:
    """With the first time step of each channel, which is all that a design knows of it."""
    return conditions._replace(**{n: x[:, :1] for n, x in conditions.channels.items() if moves(x)})


def _data_snr(levels: Conditions) -> tf.Tensor:
    """The mean SNR of each user's data, which sets its pilots': a scalar, or [batch, 2K or 1]."""
    p_data = tf.reduce_mean(levels.p_user, list(range(1, levels.p_user.shape.rank - 1)))
    if levels.has_unit_noise:
        return p_data
    return p_data / tf.maximum(levels.no_relay[:, None], 1e-12)


def _aged(estimate: Estimate, system: System, draws: Draws) -> Estimate:
    """One Gauss-Markov step before the uplink, and another before the downlink."""
    rho, n, levels = system.csi.correlation, system.relay.num_user_ant, estimate.assumed
    assert levels.err_var is not None
    new_parts = innovations(draws.channels.sounded, draws.channels.others, n)
    first, second = ((1 - rho**2) ** 0.5 * x for x in new_parts)
    # The downlink fades by another ρ, which the users undo: it scales their noise instead.
    up, down = rho * estimate.up + first, rho * estimate.down + first + second / rho
    new_power = (1 - rho**2) * (user_gains(estimate.h, n) + levels.err_var)
    true = estimate.true._replace(no_user=levels.no_user / rho**2)
    at_users = true.channels.keys() & {"interference_at_users", "h_users"}
    true = true._replace(**{name: getattr(true, name) / rho for name in at_users})
    assumed = as_known(true)._replace(
        err_var=rho**2 * levels.err_var + new_power,
        no_user=(levels.no_user + double(new_power) * levels.p_relay[..., None]) / rho**2,
    )
    return Estimate(rho * estimate.h, assumed, true, up, down)
