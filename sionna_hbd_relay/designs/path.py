"""The formula of a signal's whole path, with the front end's blocks at their six places.

It is the twin of :class:`..relays.air.Air`, which sends samples the same way. Each property that is
named after a place is what enters it. All is computed once, and only as far as it is asked for.
"""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import blocks, merge_rows, split_rows
from ..kernels.elementwise import double
from ..kernels.rf_chains import Products
from ..kernels.signals import LazyCovariance, Signal, Term, congruent, total
from .base import BaseDesign
from .cascade import Cascade
from .reception import Baseband, Reception, receive


class _Places:
    """Some places of a front end, whose blocks are set for what the ``expected`` path brings."""

    def __init__(self, design: BaseDesign, products: Products, expected: Any) -> None:
        self._design, self._products, self._expected = design, products, expected
        self._covariances: dict[str, tf.Tensor] = {}

    def cascade(self, place: str) -> Cascade:
        return Cascade.at(self._design, place, lambda: (self._expected or self)._entering(place))

    def _counts(self, place: str) -> bool:
        """Whether the formula has to allow for any block at this place."""
        return self._design.hardware.has_formulas and bool(getattr(self._design.hardware, place))

    def _entering(self, place: str) -> tf.Tensor:
        """The covariance on the branches of a place."""
        if place not in self._covariances:
            found = getattr(self, place)
            self._covariances[place] = found.covariance() if isinstance(found, Signal) else found
        return self._covariances[place]

    def _bussgang(self, place: str) -> tuple[tf.Tensor, tf.Tensor]:
        return self.cascade(place).bussgang(self._entering(place))

    def _behind(self, place: str) -> Signal:
        signal = getattr(self, place)
        if not self._counts(place):
            return signal
        if not (cascade := self.cascade(place)).is_quicker_by_branch:
            gain, cov = cascade.bussgang(self._entering(place))
            return signal.distorted(gain, LazyCovariance.of(cov))
        gain, powers = cascade.by_branch(signal.branch_powers())
        whole = cache(lambda: cascade.bussgang(signal.covariance())[1])
        return signal.distorted(gain, LazyCovariance(whole, lambda: tf.reduce_sum(powers, -1)))


class UplinkPath(_Places):
    """One uplink slot, from the users' symbols to the relay's core."""

    def __init__(
        self,
        design: BaseDesign,
        products: Products,
        h: tf.Tensor,
        drive: tf.Tensor | None,
        expected: "UplinkPath | None",
    ) -> None:
        super().__init__(design, products, expected)
        self._h, self._drive = h, drive

    @cached_property
    def user_tx(self) -> tf.Tensor:
        precoders = self._design.precoders
        return linalg.outer(precoders if self._drive is None else precoders @ self._drive)

    @cached_property
    def _leaving_users(self) -> tuple[tf.Tensor, tf.Tensor | None]:
        """The precoders with the gains of the users' blocks, and those blocks' distortion."""
        if not self._counts("user_tx"):
            return self._design.precoders, None
        gain, distortion = self._bussgang("user_tx")
        return gain[..., None] * self._design.precoders, distortion

    def user_power(self) -> tf.Tensor:
        """What each user sends, [..., 2K]."""
        precoders, distortion = self._leaving_users
        extra = None if distortion is None else linalg.trace(distortion)
        return total([linalg.squared_norm(precoders), extra])

    @cached_property
    def rx_antennas(self) -> Signal:
        sources = self._design.interference_at_relay
        channel = linalg.adjoint(double(self._h))
        return self._arriving(Baseband(channel, None, None if sources is None else double(sources)))

    @cached_property
    def rx_chains(self) -> Signal:
        products, sources = self._products, self._design.interference_at_relay
        if self._counts("rx_antennas"):
            return self._behind("rx_antennas").through(products.f_r)
        return self._arriving(Baseband.of(products, self._h, sources))

    @cached_property
    def heard(self) -> Signal:
        return self._behind("rx_chains")

    def _arriving(self, baseband: Baseband) -> Signal:
        (precoders, distortion), channel = self._leaving_users, baseband.channel
        (term,) = baseband.hear(precoders, double(self._design.no_relay)).terms
        if distortion is not None:
            by_user = distortion @ split_rows(channel, precoders.shape[-2])
            cov = tf.matmul(channel, merge_rows(by_user), adjoint_a=True)
            term = term._replace(distortion=LazyCovariance.of(cov))
        return Signal((term,), self._drive)


class Path(_Places):
    """One downlink slot, with the uplink slots that it carries, up to the users' decoders.

    Args:
        turns: Each uplink slot as a design in which only its users send.
        drive: A root of the covariance of the users' symbols; None for white ones.
        expected: The path that the design expects, or None if that is this one.
    """

    def __init__(
        self,
        turns: Sequence[BaseDesign],
        products: Products,
        h: tf.Tensor,
        h_down: tf.Tensor,
        drive: tf.Tensor | None = None,
        expected: "Path | None" = None,
    ) -> None:
        super().__init__(turns[0], products, expected)
        self._turns, self._h, self._h_down = turns, h, h_down
        self.uplinks: list[UplinkPath] = [
            UplinkPath(
                turn, products, h, drive, None if expected is None else expected.uplinks[index]
            )
            for index, turn in enumerate(turns)
        ]

    @cached_property
    def tx_chains(self) -> Signal:
        dtype, turns = self._products.f_r.dtype, zip(self._turns, self.uplinks, strict=True)
        return Signal.sum_of([turn.forward(uplink, dtype) for turn, uplink in turns])

    @cached_property
    def _leaving_chains(self) -> Signal:
        return self._behind("tx_chains")

    @cached_property
    def tx_antennas(self) -> Signal:
        return self._leaving_chains.through(linalg.transpose(self._products.f_r))

    @cached_property
    def _leaving_antennas(self) -> Signal:
        return self._behind("tx_antennas")

    def relay_power(self) -> tf.Tensor:
        """What the relay sends, [...]."""
        if self._counts("tx_antennas"):
            return self._leaving_antennas.power()
        return Baseband(None, self._products.lower).radiate(self._leaving_chains).power()

    @cached_property
    def _at_users(self) -> Signal:
        """What reaches the users' antennas from the relay."""
        if self._counts("tx_antennas"):
            return self._leaving_antennas.through(linalg.transpose(double(self._h_down)))
        return Baseband(self._products.adjoint_behind(self._h_down)).broadcast(self._leaving_chains)

    @cached_property
    def user_rx(self) -> tf.Tensor:
        n = self._design.d.shape[-2]
        return self._at_users.arrival(n).covariance() + self._design.conditions.noise_at_users(n)

    @cached_property
    def _user_rx_effect(self) -> tuple[tf.Tensor | None, tf.Tensor | None]:
        """The gains of the users' blocks as a diagonal matrix, and their distortion."""
        if not self._counts("user_rx"):
            return None, None
        gain, distortion = self._bussgang("user_rx")
        return tf.linalg.diag(gain), distortion

    def gain_from(self, senders: np.ndarray) -> tf.Tensor:
        """From the symbols of user ``senders[k]`` to user k's antennas, [..., 2K, N_U, M_D]."""
        signal, gain = self._at_users._replace(drive=None), self._user_rx_effect[0]
        streams = tuple(
            Term(x.streams, matrix=x.matrix) for x in signal.terms if x.streams is not None
        )
        return double(
            blocks(Signal(streams).arrival(self._design.d.shape[-2], gain).paths, senders)
        )

    def reception(self, q: tf.Tensor | None, expected_echo: tf.Tensor | None) -> Reception:
        """Behind the decoders ``q``, or else at the antennas, with that echo subtracted there."""
        (gain, distortion), (wanted, own) = self._user_rx_effect, self._design.wanted_and_own()
        if q is not None and expected_echo is not None:
            expected_echo = q @ expected_echo
        filters = gain if q is None else q if gain is None else q @ gain
        found = receive(
            self._at_users,
            wanted,
            filters,
            at_users=self._design.conditions,
            own=own,
            expected_echo=expected_echo,
        )
        return found.with_distortion(None if distortion is None else congruent(q, distortion))
