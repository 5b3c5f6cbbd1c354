"""The formula of a signal's whole path, with the front end's blocks at their six places.

It is the twin of :class:`..relays.air.Air`, which sends samples the same way. Each property that is
named after a place is what enters it. All is computed once, and only as far as it is asked for.

In full duplex, the relay also hears what its core gave one symbol earlier. That signal has the
covariance of the loop's steady state, and is independent of the present symbols.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import tensorflow as tf

from ..kernels import feedback, linalg
from ..kernels.blocks import blocks, merge_rows, reshape_last, split_rows
from ..kernels.elementwise import double, one_if_zero, scale_matrices, sqrt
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
        earlier: "_Transmitter | None",
    ) -> None:
        super().__init__(design, products, expected)
        self._h, self._drive, self._earlier = h, drive, earlier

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
        return self._arriving(
            Baseband(channel, None, None if sources is None else double(sources)), double
        )

    @cached_property
    def rx_chains(self) -> Signal:
        products, sources = self._products, self._design.interference_at_relay
        if self._counts("rx_antennas"):
            return self._behind("rx_antennas").through(products.f_r)
        return self._arriving(Baseband.of(products, self._h, sources), products.behind)

    @cached_property
    def heard(self) -> Signal:
        return self._behind("rx_chains")

    def at_other_users(self) -> Term:
        """What the users hear of each other and of themselves in full duplex."""
        (precoders, distortion), e = self._leaving_users, double(self._design.h_users)
        sent = linalg.outer(precoders if self._drive is None else precoders @ self._drive)
        (count, n), sent = precoders.shape[-3:-1], sent if distortion is None else sent + distortion
        apart = sent[..., None, :] * tf.constant(np.eye(count)[:, None, :, None], sent.dtype)
        return Term(distortion=LazyCovariance.of(reshape_last(apart, 4, [count * n] * 2)), matrix=e)

    def _arriving(self, baseband: Baseband, behind: Callable[[tf.Tensor], tf.Tensor]) -> Signal:
        """``behind`` takes a channel to the antennas to where the ``baseband`` is."""
        (precoders, distortion), channel = self._leaving_users, baseband.channel
        (term,) = baseband.hear(precoders, double(self._design.no_relay)).terms
        if distortion is not None:
            by_user = distortion @ split_rows(channel, precoders.shape[-2])
            cov = tf.matmul(channel, merge_rows(by_user), adjoint_a=True)
            term = term._replace(distortion=LazyCovariance.of(cov))
        if self._earlier is None:
            return Signal((term,), self._drive)
        return Signal(
            (term, *self._earlier.through(behind(self._design.h_loop)).terms), self._drive
        )


class _Transmitter(_Places):
    """From the core's output, ``tx_chains``, to what the relay's antennas send."""

    tx_chains: Signal

    @cached_property
    def _leaving_chains(self) -> Signal:
        return self._behind("tx_chains")

    @cached_property
    def tx_antennas(self) -> Signal:
        return self._leaving_chains.through(linalg.transpose(self._products.f_r))

    @cached_property
    def _leaving_antennas(self) -> Signal:
        return self._behind("tx_antennas")

    def through(self, channel: tf.Tensor) -> Signal:
        """Behind a ``channel`` from the antennas."""
        if self._counts("tx_antennas"):
            return self._leaving_antennas.through(channel)
        return self._leaving_chains.through(
            linalg.matmul(channel, linalg.transpose(self._products.f_r))
        )


class Path(_Transmitter):
    """One downlink slot, with the uplink slots that it carries, up to the users' decoders.

    Args:
        turns: Each uplink slot as a design in which only its users send.
        drive: A root of the covariance of the users' symbols; None for white ones.
        expected: The path that the design expects, or None if that is this one.
        earlier: The covariance of the core's earlier output; by default the steady state.
    """

    def __init__(
        self,
        turns: Sequence[BaseDesign],
        products: Products,
        h: tf.Tensor,
        h_down: tf.Tensor,
        drive: tf.Tensor | None = None,
        expected: "Path | None" = None,
        earlier: tf.Tensor | None = None,
    ) -> None:
        super().__init__(turns[0], products, expected)
        self._turns, self._h, self._h_down, self._drive = turns, h, h_down, drive
        loop = None
        if self._design.h_loop is not None:  # only then may the path hold itself, and live longer
            state = (lambda: self.steady_state) if earlier is None else (lambda: earlier)
            self._earlier = LazyCovariance(state, lambda: linalg.trace(state()))
            loop = _Transmitter(self._design, products, expected)
            loop.tx_chains = Signal((Term(distortion=self._earlier),))
        models = [None] * len(turns) if expected is None else expected.uplinks
        self.uplinks: list[UplinkPath] = [
            UplinkPath(turn, products, h, drive, model, loop)
            for turn, model in zip(turns, models, strict=True)
        ]

    @cached_property
    def tx_chains(self) -> Signal:  # type: ignore[override]
        dtype, turns = self._products.f_r.dtype, zip(self._turns, self.uplinks, strict=True)
        return Signal.sum_of([turn.forward(uplink, dtype) for turn, uplink in turns])

    def core_power(self) -> tf.Tensor:
        """What the relay would send with ideal hardware behind its core, [...]."""
        return Baseband(None, self._products.lower).radiate(self.tx_chains).power()

    @cached_property
    def steady_state(self) -> tf.Tensor:
        """The covariance of ``tx_chains`` in full duplex."""
        if not self._design.forwards_signals:
            return self.tx_chains.covariance()
        if not self._design.hardware.has_formulas:
            return self._one_round(self._white(0.0)).covariance()
        guess = self._design.loop_guess
        guess = self._white(double(self._design.p_relay)) if guess is None else double(guess)
        settled = self._settled(guess, holds_power=False)
        with_gradient = self._one_round(settled).covariance()
        return settled + with_gradient - tf.stop_gradient(with_gradient)

    def gain_for(self, power: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor | None]:
        """The factor on the core that gives this :meth:`core_power`.

        The second result is the steady state that a loop with hardware then has.
        """
        if self._design.h_loop is None:
            return sqrt(power / one_if_zero(self.core_power())), None
        state, has_blocks = self._white(power), self._design.hardware.has_formulas
        state = self._settled(state, holds_power=True) if has_blocks else state
        gain = sqrt(self._one_round(state).gain(self._gram, power))
        return gain, state if has_blocks else None

    def _one_round(self, earlier: tf.Tensor) -> feedback.Loop:
        """The loop's linear model, with the gains and distortion that this state causes."""
        arguments = self._products, self._h, self._h_down, self._drive, self._expected
        path = Path(self._turns, *arguments, earlier)
        (looped,) = (x for x in path.tx_chains.terms if x.distortion is path._earlier)
        fresh = tuple(x for x in path.tx_chains.terms if x is not looped)
        return feedback.Loop(path.tx_chains._replace(terms=fresh).covariance(), looped.matrix)

    def _settled(self, guess: tf.Tensor, holds_power: bool) -> tf.Tensor:
        return feedback.settle(self._one_round, guess, self._gram, holds_power)

    @property
    def _gram(self) -> tf.Tensor:
        """Γ, with which the power on the antennas is tr(Z·Γ) for a covariance Z on the chains."""
        return tf.math.conj(self._products.gram)

    def _white(self, power: tf.Tensor | float) -> tf.Tensor:
        identity = tf.eye(self._gram.shape[-1], dtype=tf.complex128)
        return scale_matrices(identity, power / one_if_zero(linalg.trace(self._gram)))

    def relay_power(self) -> tf.Tensor:
        """What the relay sends, [...]."""
        if self._counts("tx_antennas"):
            return self._leaving_antennas.power()
        return Baseband(None, self._products.lower).radiate(self._leaving_chains).power()

    @cached_property
    def _at_users(self) -> Signal:
        """What reaches the users' antennas from the relay, and in full duplex from the users."""
        if self._counts("tx_antennas"):
            signal = self.through(linalg.transpose(double(self._h_down)))
        else:
            channel = self._products.adjoint_behind(self._h_down)
            signal = Baseband(channel).broadcast(self._leaving_chains)
        if self._design.h_users is None:
            return signal
        return signal._replace(terms=(*signal.terms, self.uplinks[0].at_other_users()))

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
