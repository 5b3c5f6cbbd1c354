"""What an amplifying relay delivers in one downlink slot.

The slot carries the sum over the uplink slots u before it,

    x_R = F_rᵀ·Σ_u core_u·F_r·y_R,u.

The senders and the noise of different slots are independent, so their receptions add up.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import tensorflow as tf

from ..kernels import linalg
from ..kernels.baseband import Baseband, Reception, beams
from ..kernels.elementwise import double, scale
from ..kernels.rf_chains import RFChains
from .base import BaseDesign, Hardware, LinearDesign
from .front_end import driven, has_known_distortion, linearize
from .slots import Mask


class DownlinkSlot(NamedTuple):
    """A downlink slot, whose results hold for its ``listeners`` alone.

    Each uplink slot that it carries is one of its ``turns``: a design in which only that slot's
    users send. The true reception and power are for symbols of the covariance drive·driveᴴ, if
    there is a ``drive`` [..., 2K, M_D, M_D]. What the design expects is always for white ones.
    """

    turns: Sequence[LinearDesign]
    listeners: Mask
    chains: RFChains  # all methods share its products with F_r
    drive: tf.Tensor | None = None

    @property
    def _design(self) -> BaseDesign:
        return self.turns[0]

    def reception(self, h: tf.Tensor, h_down: tf.Tensor | None, decode: bool) -> Reception:
        """What each user's decoder, or else its antennas, give on the true channels."""
        design, true = self._design, linearize(self.turns, h, h_down, self.drive)
        q = double(design.q) if decode else None
        is_as_designed = h is design.h and h_down is None  # so that the echo cancels exactly
        echoes = [None for _ in self.turns]
        if not is_as_designed or (self.drive is not None and has_known_distortion(design)):
            echoes = [driven(echo, self.drive) for echo in self._echoes()]

        def follow(index: int, relay: Baseband, up: tf.Tensor, down: tf.Tensor) -> Reception:
            turn = self.turns[index]
            no_user = double(turn.no_user if index == 0 else 0 * turn.no_user)  # it comes once
            arriving = beams(up, driven(turn.precoders, self.drive))
            return relay.receive(arriving, down, double(turn.no_relay), no_user, q, echoes[index])

        down = h if true.h_down is None else true.h_down
        parts = [
            self.chains.evaluate(functools.partial(follow, index), core, h, down)
            for index, core in enumerate(true.cores)
        ]
        total = Reception(*map(_total, zip(*parts, strict=True)))
        total = total.with_interference(design.interference_at_users, q)
        return total.with_distortion(true.distortion, q)

    def end_to_end(self, h: tf.Tensor, h_down: tf.Tensor | None) -> tf.Tensor:
        """The true gain from the partner's symbols to each user's antennas, at any power."""
        true = linearize(self.turns, h, h_down, self.drive)
        cores = zip(self.turns, true.cores, strict=True)
        linear = [turn.replace(core=core, hardware=Hardware()) for turn, core in cores]
        return self._replace(turns=linear, drive=None).reception(h, true.h_down, False).wanted

    def sent_power(self, h: tf.Tensor) -> tf.Tensor:
        if has_known_distortion(self._design):
            return linearize(self.turns, h, drive=self.drive).power

        def power(turn: BaseDesign, relay: Baseband, channel: tf.Tensor) -> tf.Tensor:
            arriving = beams(channel, driven(turn.precoders, self.drive))
            return relay.power(arriving, double(turn.no_relay))

        return _total(
            [self.chains.evaluate(functools.partial(power, x), x.core, h) for x in self.turns]
        )

    def expected_power(self) -> tf.Tensor:
        return self.with_relay_error().sent_power(self._design.h)

    def expected_reception(self, decode: bool) -> Reception:
        """A white channel error acts as noise, in proportion to the powers that are really sent."""
        expected = self
        if self._design.err_var is not None:
            power = self.expected_power()
            turns = [x.with_error_as_noise(power) for x in self.turns]
            expected = self._replace(turns=turns)
        return expected.reception(self._design.h, None, decode)

    def expected_echo(self) -> tf.Tensor:
        """From a user's own symbols to its antennas, [..., 2K, N_U, M_D]."""
        return _total(self._echoes())

    def expected_hop(self) -> Reception:
        """What the users' decoders expect, with all of the leftover echo."""
        expected, q = self.expected_reception(True), double(self._design.q)
        if self._design.err_var is None:
            return expected
        coherent = tf.matmul(q @ self._echo_error(), q, adjoint_b=True)
        return expected._replace(disturbance=expected.disturbance + coherent)

    def _echo_error(self) -> tf.Tensor:
        """The covariance [..., 2K, N_U, N_U] that white noise misses of the leftover echo.

        A user's own signal meets the same error Δ twice, and the terms of
        Δᵀ·W·H + Hᵀ·W·Δ + Δᵀ·W·Δ add in amplitude, not only in power.
        """
        design = self._design
        n, err_var = design.d.shape[-2], double(design.err_var)[..., None, None]

        def covariance(turn: BaseDesign, relay: Baseband, channel: tf.Tensor) -> tf.Tensor:
            sent = linalg.transpose(linalg.outer(turn.precoders))
            down, up = (relay.white(x.rows(channel, n)) for x in (relay, relay.transposed()))
            cross = scale(sent @ double(tf.matmul(up, down, adjoint_b=True)), err_var)
            symmetry = relay.inner_transposed(relay)
            twice = scale(sent, tf.square(err_var) * symmetry[..., None, None, None])
            return cross + linalg.adjoint(cross) + twice

        return _total(
            [
                self.chains.evaluate(functools.partial(covariance, x), x.core, design.h)
                for x in self.turns
            ]
        )

    def with_relay_error(self) -> "DownlinkSlot":
        return self._replace(turns=[x.with_relay_error() for x in self.turns])

    def _echoes(self) -> list[tf.Tensor]:
        """For each turn, the echo that the users predict and subtract."""
        h = self._design.h
        expected = linearize(self.with_relay_error().turns, h)
        down = h if expected.h_down is None else expected.h_down
        return [
            self.chains.evaluate(
                functools.partial(Baseband.echo, precoders=x.precoders), core, h, down
            )
            for x, core in zip(self.turns, expected.cores, strict=True)
        ]


def _total(parts: "list[tf.Tensor] | tuple[tf.Tensor, ...]") -> tf.Tensor:
    return functools.reduce(tf.add, parts)


def by_user(masks: list[Mask], values: list[tf.Tensor]) -> tf.Tensor:
    """Each user's matrices [..., 2K, r, c] from the one of ``values`` whose mask holds it."""
    chosen = values[0]
    for mask, value in zip(masks[1:], values[1:], strict=True):
        chosen = tf.where(mask[:, None, None], value, chosen)
    return chosen
