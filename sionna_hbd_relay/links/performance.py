"""What a frame achieves on its true channels: the metrics of links, blocks and sweeps."""

import math
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any

import tensorflow as tf

from ..designs.receiver import unit_gain
from ..designs.reception import Reception
from ..kernels import linalg
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, double, is_zero, scale_columns
from ..metrics.error_rate import ber_and_interference
from ..metrics.measuring import NUM_SAMPLES, ROUND, at_fixed_receiver, gaussian_symbols, probe
from ..metrics.rates import rates
from ..relays.air import Air, StepAdapter, transmit
from ..relays.hardware import front_end_of
from ..relays.limits import sent_powers
from .frame import Frame
from .hops import run_hop

_POWER_SYMBOLS = 256  # on which a relay's power is measured, where no formula gives it


class Performance:
    """The metrics of one frame: by formula where one describes the relay, and else measured."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._relay = frame, frame.relay
        self._grid_axes = [-3, -2] if frame.system.band.is_wide else []  # of values by user
        # A block of a front end may have a memory, so it is measured on slots like the real ones.
        self._needs_slots = bool(front_end_of(self._relay).without_formula())

    @cached_property
    def receptions(self) -> list[Reception]:
        """What each hop delivers. All metrics share it."""
        frame, m = self._frame, self._relay.num_streams
        crosstalk = None if self._needs_slots else frame.crosstalk
        design, up, down = frame.truth()
        if not self._relay.is_predictable:
            hops = [self._measure(partial(_decoded, i), m) for i in range(1 + self._relay.decodes)]
        elif frame.drive is None:
            hops = design.hops(up, down)
        else:
            hops = [design.reception(up, down, drive=frame.drive)]
        if crosstalk is None:
            return hops
        return [added.added_to(hop) for added, hop in zip(crosstalk, hops, strict=True)]

    def rates(self) -> tf.Tensor:
        """Each receiving user's SE [..., 2K], on each of a grid's symbols and subcarriers."""
        return self._frame.data_share * rates(self._frame.actual, self.receptions, self._grid_axes)

    def spectral_efficiency(self) -> tf.Tensor:
        """Their mean over the grid, [batch, 2K]."""
        return tf.cast(tf.reduce_mean(self.rates(), self._grid_axes), self._relay.rdtype)

    def sinr(self) -> tf.Tensor:
        """Each stream's SINR [..., 2K, M_D] on its weakest hop, by receiving user."""
        return reduce(tf.minimum, [hop.sinr() for hop in self.receptions])

    def relay_power(self) -> tf.Tensor:
        """What an amplifying relay really sends, [...]."""
        frame = self._frame
        design, up, _ = frame.truth()
        if self._relay.is_predictable:
            return design.sent_power(up, frame.drive)
        s = frame.as_sent(gaussian_symbols(frame.streams, _POWER_SYMBOLS))
        return tf.reduce_mean(sent_powers(self._relay, frame.actual, s, frame.up)[1], 0)

    def noise_behind(self, filters: tf.Tensor) -> tf.Tensor:
        """The true power [..., 2K, rows] of all but the predicted signal at the antennas.

        That is behind each user's linear ``filters``, after it has subtracted its echo.
        """
        frame, n = self._frame, self._relay.num_user_ant
        design, up, down = frame.truth()
        wanted, cov, _ = design.reception(up, down, decode=False, drive=frame.drive)
        if not self._relay.is_predictable:
            found = self._measure(_without_echo, n)
            cov = found.disturbance + linalg.outer(found.wanted - wanted)
        power = linalg.diagonal(tf.matmul(filters @ cov, filters, adjoint_b=True))
        if self._needs_slots or not frame.has_taps:
            return power

        def filtered(s: tf.Tensor, air: Air, design: Any) -> tuple[tf.Tensor, tf.Tensor]:
            return s, filters @ double(transmit(self._relay, s, air, design))

        return power + frame.crosstalk_of(filtered, filters.shape[-2]).power

    def predicted_ber(self, num_bits_per_symbol: int) -> tuple[tf.Tensor, tf.Tensor]:
        """Each stream's uncoded BER [..., 2K, M_D], and the share of its cause that is no noise."""
        hops, frame = self.receptions, self._frame
        if not self._relay.is_predictable:  # the users' receivers do not learn a measured gain
            factors = (unit_gain(hop)[0] for hop in frame.design.expected_hops())
            hops = [at_fixed_receiver(*hop) for hop in zip(hops, factors, strict=True)]
        return ber_and_interference(frame.actual, hops, num_bits_per_symbol)

    def _measure(self, response: Any, num_rows: int) -> Reception:
        """Probe ``response(frame, air, s)``. A stream that is not sent has no gain at all."""
        frame, air, counts = self._to_probe()
        gain, rest, _ = probe(partial(response, frame, air), frame.streams, num_rows, *counts)
        if frame.drive is not None:
            is_sent = 1 - is_zero(tf.reduce_sum(abs2(frame.drive), -2))
            gain = scale_columns(gain, of_partner(is_sent, -2))
        return Reception(gain, rest, rest)

    def _to_probe(self) -> tuple[Frame, Air, tuple[int, ...]]:
        """The frame and the air that a probe passes, and its symbols a round and its rounds.

        Unless it needs real slots, it passes the matrices, and the crosstalk is added apart.
        """
        frame, length = self._frame, self._frame.system.num_symbols
        matrices = StepAdapter(self._relay, frame.up, frame.down)
        if not (self._needs_slots and length):
            return frame, matrices, ()
        per_step = length // (frame.up.shape[1] if self._grid_axes else 1)
        if frame.has_taps:
            return frame, frame.air, (per_step, math.ceil(NUM_SAMPLES / length))
        num_slots = math.ceil(ROUND / per_step)
        hardware = frame.actual.hardware.slot_by_slot(num_slots)
        frame = replace(frame, actual=frame.actual.replace(hardware=hardware))
        return frame, matrices, (num_slots * per_step,)


def _decoded(index: int, frame: Frame, air: Air, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    output = run_hop(frame, index, frame.as_sent(s), air)
    return output.wanted if frame.drive is None else of_partner(s, -3), output.decoded


def _without_echo(frame: Frame, air: Air, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    sent = frame.as_sent(s)
    y = double(transmit(frame.relay, sent, air, frame.actual))
    return of_partner(s, -3), y - frame.design.expected_echo() @ sent
