"""What a design delivers in one downlink slot, on the true channels and as it expects.

An amplifying relay sends the sum over the uplink slots u before it,

    x_R = F_rᵀ·Σ_u core_u·F_r·y_R,u.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import merge_rows, partners, split_rows
from ..kernels.elementwise import double, scale
from ..kernels.rf_chains import Products, RFChains
from ..kernels.runtime import Tensors
from ..kernels.signals import total
from .base import BaseDesign
from .cascade import Cascade
from .path import Path
from .reception import Reception, receive
from .slots import Mask


class DownlinkSlot(NamedTuple):
    """A downlink slot, whose results hold for its ``listeners`` alone.

    Each uplink slot that it carries is one of its ``turns``: a design in which only that slot's
    users send. The true reception and power are for symbols of the covariance drive·driveᴴ, if
    there is a ``drive`` [..., 2K, M_D, M_D]. What the design expects is always for white ones.
    """

    turns: Sequence[Any]
    listeners: Mask
    chains: RFChains  # all methods share its products with F_r
    drive: tf.Tensor | None = None

    @property
    def _design(self) -> BaseDesign:
        return self.turns[0]

    def reception(self, h: tf.Tensor, h_down: tf.Tensor | None, decode: bool) -> Reception:
        """What each user's decoder, or else its antennas, give on the true channels."""
        design, echo = self._design, None
        is_as_designed = h is design.h and h_down is None
        if self.drive is not None and design.hardware.has_formulas:
            is_as_designed = False
        if not is_as_designed and design.wanted_and_own()[1] is not None:  # else it cancels exactly
            echo = self.expected_echo() if self.drive is None else self.expected_echo() @ self.drive
        q = double(design.q) if decode else None
        return self._on_path(lambda path: path.reception(q, echo), h, h_down)

    def reception_at_relay(self, h: tf.Tensor, combiners: tf.Tensor) -> Reception:
        """What a relay that decodes gets behind each sender's ``combiners`` on its RF chains."""

        def decode(path: Path) -> Reception:
            combined = path.uplinks[0].heard.through(merge_rows(combiners))
            return receive(combined, np.arange(combiners.shape[-3]), at_users=None)

        return self._on_path(decode, h)

    def end_to_end(self, h: tf.Tensor, h_down: tf.Tensor | None) -> tf.Tensor:
        """The true gain from the partner's symbols to each user's antennas, at any power."""
        senders = partners(len(self.listeners))
        return self._on_path(lambda path: path.gain_from(senders), h, h_down)

    def sent_power(self, h: tf.Tensor) -> tf.Tensor:
        return self._on_path(Path.relay_power, h)

    def user_power(self) -> tf.Tensor:
        """What each user sends in the uplink slots that this one carries, [..., 2K]."""
        return total(uplink.user_power() for uplink in self._own_path().uplinks)

    def cascade(self, place: str) -> Cascade:
        """The blocks of a place, set as the design expects. The uplink's are the first turn's."""
        path = self._own_path()
        return (path if hasattr(Path, place) else path.uplinks[0]).cascade(place)

    def with_relay_error(self) -> "DownlinkSlot":
        return self._replace(turns=[x.with_relay_error() for x in self.turns], drive=None)

    def expected_power(self) -> tf.Tensor:
        return self.with_relay_error().sent_power(self._design.h)

    def expected_core_power(self) -> tf.Tensor:
        return self.with_relay_error()._own_path().core_power()

    def gain_for(self, power: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor | None]:
        """The factor on the core that gives it this expected ``power``, as in :class:`Path`."""
        return self.with_relay_error()._own_path().gain_for(power)

    def steady_state(self, h: tf.Tensor) -> tf.Tensor:
        """The covariance of the core's output, if the relay hears its users through ``h``."""
        slot = self.with_relay_error() if h is self._design.h else self
        return slot._on_path(lambda path: path.steady_state, h)

    def expected_reception(self, decode: bool) -> Reception:
        return self._with_error_as_noise().reception(self._design.h, None, decode)

    def expected_echo(self) -> tf.Tensor:
        """From a user's own symbols to its antennas, [..., 2K, N_U, M_D]."""
        users = np.arange(len(self.listeners))
        return self._as_expected()._on_path(lambda path: path.gain_from(users), self._design.h)

    def expected_hop(self) -> Reception:
        """What the users' decoders expect, with all of the leftover echo."""
        expected, q = self.expected_reception(True), double(self._design.q)
        if self._design.err_var is None:
            return expected
        coherent = tf.matmul(q @ self.chains.accurately(self._echo_error), q, adjoint_b=True)
        return expected._replace(disturbance=expected.disturbance + coherent)

    def _echo_error(self, products: Products) -> tf.Tensor:
        """The covariance [..., 2K, N_U, N_U] that white noise misses of the leftover echo.

        A user's own signal meets the same error Δ twice, and the terms of
        Δᵀ·W·H + Hᵀ·W·Δ + Δᵀ·W·Δ add in amplitude, not only in power.
        """
        n, err_var = self._design.d.shape[-2], double(self._design.err_var)[..., None, None]
        to_users, lower, parts = tf.math.conj(products.channel), products.lower, []
        for turn in self.turns:
            core = tf.cast(turn.core, lower.dtype)
            cores, sent = (
                (core, linalg.transpose(core)),
                linalg.transpose(linalg.outer(turn.precoders)),
            )
            down, up = (
                split_rows(linalg.matmul(linalg.matmul(to_users, x), lower), n) for x in cores
            )
            cross = scale(sent @ double(tf.matmul(up, down, adjoint_b=True)), err_var)
            weighted = linalg.matmul(core, products.gram)
            symmetry = double(
                linalg.inner(weighted, linalg.transpose(weighted))
            )  # Re tr(W·conj(W))
            twice = scale(sent, tf.square(err_var) * symmetry[..., None, None, None])
            parts.append(cross + linalg.adjoint(cross) + twice)
        return total(parts)

    def _with_error_as_noise(self) -> "DownlinkSlot":
        """A white channel error acts as noise, in proportion to the powers that are really sent."""
        if self._design.err_var is None:
            return self._replace(drive=None)
        power = self.expected_power()
        return self._replace(turns=[x.with_error_as_noise(power) for x in self.turns], drive=None)

    def _as_expected(self) -> "DownlinkSlot":
        """The slot as the hardware is set for it. The users' noise matters only to their blocks."""
        has_blocks = bool(self._design.hardware.user_rx)
        return self._with_error_as_noise() if has_blocks else self.with_relay_error()

    def _own_path(self) -> Path:
        """The path through the design's own channel, in double precision."""
        h = self._design.h
        return self._path(Products(double(self._design.f_r), h), h, h)

    def _path(self, products: Products, h: tf.Tensor, h_down: tf.Tensor) -> Path:
        design, expected = self._design, None
        is_expected = h is h_down is design.h and self.drive is None and design.err_var is None
        if design.hardware and not is_expected:
            expected = Path(self._as_expected().turns, products, design.h, design.h)
        return Path(self.turns, products, h, h_down, self.drive, expected)

    def _on_path(
        self, function: Callable[[Path], Tensors], h: tf.Tensor, h_down: tf.Tensor | None = None
    ) -> Tensors:
        """Call ``function`` on the path through these channels, as precisely as each draw needs."""
        down = h if h_down is None else h_down
        return self.chains.accurately(lambda x: function(self._path(x, h, down)), h, down)
