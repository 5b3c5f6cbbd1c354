"""One-way amplify-and-forward: the even users send and the relay forwards, then the odd ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from ..designs import reception
from ..designs.design import Design, read_design, traits_of, with_traits
from ..kernels import amplification, linalg, precoding
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import double, rsqrt, scale
from ..kernels.rf_chains import RFChains
from ..layers.stage import serializable
from .fitting import with_front_end
from .protocol import OtherProtocol
from .stages import Stages


class OneWayDesign(Design):
    """Its ``core`` is [..., 2, M_R, M_R]: while the even users send, and while the odd ones do."""

    __slots__ = ()
    matrices = {"h": 2, "f_r": 2, "core": 3, "d": 3, "q": 3}
    num_slots = 4

    def turns(self) -> list[Design]:
        """Both directions, each as an ordinary design in which the other side is silent."""
        turns = []
        for side in (0, 1):
            sends = _is_on_side(side, self.d.shape[-3])
            turn = Design(*self)._replace(
                core=self.core[..., side, :, :], p_user=self.p_user * sends
            )
            turns.append(with_traits(turn, **traits_of(self)._asdict()))
        return turns

    def relay_matrix(self) -> tf.Tensor:
        """Each direction's W, [..., 2, N_R, N_R]."""
        design: Any = read_design(self)
        return tf.stack([turn.relay_matrix() for turn in design.turns()], -3)


@serializable
class OneWayRelay(OtherProtocol):
    """Four slots in place of two, with the two-way relay's hardware and power limits in each.

    For each direction, BD separates the K senders, and apart from that the K receivers. Each
    sender's modes go out on its partner's, and all pairs get an equal share of the relay's power.

    It takes :class:`TwoWayRelay`'s ``beamformer``, which is :class:`SubspaceBeamformer` by default,
    and its ``user_filter``, ``power_allocation``, converters and amplifiers. Its design's
    ``turns()`` are the two directions.
    """

    _UNUSED = (*OtherProtocol._UNUSED, "optimizer")

    def _design(self, h: tf.Tensor, stages: Stages) -> Design:
        levels, band, n = stages.levels, stages.band, self.num_user_ant
        chains = RFChains(stages.beamformer(h), h)
        white = self._whitener(band.middles(chains.f_r))
        users = split_rows(linalg.adjoint(white @ band.middles(chains.channel())), n)
        sides = [linalg.adjoint(merge_rows(users[..., side::2, :, :])) for side in (0, 1)]
        b = [precoding.block_diagonalize(h_e, n) for h_e in sides]
        g = [precoding.pair_channels(*x) for x in zip(b, sides, strict=True)]
        b = [split_rows(merge_rows(rows) @ white, n) for rows in b]

        turns = []
        for up, down in ((0, 1), (1, 0)):
            own = levels._replace(p_user=levels.p_user * _is_on_side(up, users.shape[-3]))
            mean = own.with_error_as_noise().over_subcarriers(band.middles)
            heard = mean.p_user[..., up::2] / n * linalg.squared_norm(g[up])
            gain = rsqrt(heard + n * mean.no_relay[..., None])
            t = scale(amplification.one_way(g[up], g[down], band.smooth), gain[..., None, None])
            core = linalg.transpose(merge_rows(b[down])) @ merge_rows(t @ b[up])
            turn = self._finish(chains, band.spread(core), stages._replace(levels=own))
            turns.append(with_front_end(turn, self, band))

        design = OneWayDesign(*turns[0])._replace(
            core=tf.stack([turn.core for turn in turns], -3),
            d=_by_side(turns[0].d, turns[1].d),
            q=_by_side(turns[1].q, turns[0].q),
            p_user=turns[0].p_user + turns[1].p_user,
        )
        return with_traits(design, **traits_of(turns[0])._asdict())

    def amplify(self, y_relay: Any, design: Design) -> tf.Tensor:
        """As :meth:`TwoWayRelay.amplify`, for one of ``design.turns()``."""
        if isinstance(design, OneWayDesign):
            raise ValueError("design has two directions: run the steps for each of design.turns().")
        return super().amplify(y_relay, design)

    def _transmit(self, design: Any, s: tf.Tensor, h: tf.Tensor, h_down: tf.Tensor) -> tf.Tensor:
        if not isinstance(design, OneWayDesign):
            return super()._transmit(design, s, h, h_down)
        return _in_turns(super()._transmit)(design, s, h, h_down)


def _is_on_side(side: int, num_users: int) -> Any:
    return (np.arange(num_users) % 2 == side).astype(float)


def _by_side(even: tf.Tensor, odd: tf.Tensor) -> tf.Tensor:
    """The even users' matrices [..., 2K, r, c] from one tensor, and the odd users' from another."""
    return tf.where(_is_on_side(0, even.shape[-3])[:, None, None] > 0, even, odd)


def _in_turns(function: Callable[..., Any]) -> Callable[..., Any]:
    """Each user's result from the direction in which it listens."""

    def of_both(design: OneWayDesign, *arguments: Any, **options: Any) -> Any:
        from_even, from_odd = (function(turn, *arguments, **options) for turn in design.turns())
        return tf.nest.map_structure(_by_side, from_odd, from_even)

    return of_both


def _mean_of_turns(function: Callable[..., tf.Tensor]) -> Callable[..., tf.Tensor]:
    return lambda design, *arguments: sum(function(x, *arguments) for x in design.turns()) / 2


for _function in (reception.reception, reception.expected_reception, reception.echo_error):
    _function.register(OneWayDesign, _in_turns(_function))
for _power in (reception.sent_power, reception.expected_power):
    _power.register(OneWayDesign, _mean_of_turns(_power))
reception.expected_echo.register(OneWayDesign, lambda design: tf.zeros_like(double(design.d)))
