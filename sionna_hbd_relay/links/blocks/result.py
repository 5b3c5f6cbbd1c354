"""What a drop-in block returns: a frame's signals and metrics in the caller's layout and unit."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ...designs.amplifying import Design
from ...kernels import linalg
from ...kernels.blocks import of_partner
from ...kernels.elementwise import abs2, is_zero, scale, sqrt
from ...kernels.memory import naming_sizes
from ..estimation import as_known
from ..frame import Frame
from ..grid import unit_noise
from ..performance import Performance
from ..transceivers.symbols import Whitened
from .axes import Axes, partners_in
from .drive import by_symbol
from .input_power import InputPower
from .sent_symbols import SentSymbols, measure_symbols

# Sionna's equalizers divide by a stream's gain, so one that is off gets this much over the noise.
_LEAST_GAIN = 1e-12


class RelayOutput(NamedTuple):
    """The outcome of a drop-in block's ``simulate``, all from one design. Read its fields by name.

    Users are in the order of ``y``, and powers in the unit of the call's ``no``.

    Attributes:
        y, h_eff: As from calling the block with ``return_channel=True``.
        no: Shaped like ``y``, real. The true variance of each entry of y − H_eff·x. It is the
            call's ``no`` wherever the users' whitening fits, and drifts from it as users move.
        se: [batch, 2K], in bit/s/Hz, by receiving user. It is what a link would report: on a band,
            the mean over the OFDM symbols and the subcarriers in use. A data element that the
            partner leaves empty earns nothing.
        sinr: Each stream's linear SINR behind the design's decoder, by receiving user. It is
            [batch, 2K, M_D] on flat fading, and on a grid [batch, num_ofdm_symbols,
            num_effective_subcarriers, 2K, M_D], as Sionna's ``PHYAbstraction`` takes it. On flat
            fading it is the mean over the symbols that are not empty.
        relay_power: [batch], the power that the relay really sends; on a band, the mean over the
            subcarriers in use.
        design: The :class:`Design`, for the metrics or for a later call. Its users are in the order
            of the pairs, and on a band its batch axes are [batch, 1, subcarriers in use].
    """

    y: tf.Tensor
    h_eff: tf.Tensor
    no: tf.Tensor
    se: tf.Tensor
    sinr: tf.Tensor
    relay_power: tf.Tensor
    design: Design


class Results:
    """Computes those results of one call that are asked for."""

    def __init__(
        self,
        frame: Frame,
        received: Whitened,
        axes: Axes,
        assumed: InputPower,
        unmix: tf.Tensor,
        no: tf.Tensor,
    ) -> None:
        """``unmix`` has made white symbols of x, and ``no`` [batch, 2K] is in the caller's unit."""
        self._frame, self._received, self._axes, self._assumed = frame, received, axes, assumed
        self._unmix, self._no, self._relay = unmix, no, frame.relay

    def y(self) -> tf.Tensor:
        y = self._axes.by_user(tf.cast(self._received.y, self._relay.cdtype), unit_noise)
        return self._axes.merge_signals(self._in_order_of_x(scale(y, self._for(y, sqrt(self._no)))))

    def h_eff(self) -> tf.Tensor:
        h_eff = self._received.whitener @ self._end_to_end() @ of_partner(self._unmix, -3)
        h_eff = self._axes.channel_by_user(tf.cast(_without_zeros(h_eff), self._relay.cdtype))
        h_eff = self._in_order_of_x(scale(h_eff, self._for(h_eff, sqrt(self._no))))
        senders = np.eye(len(self._axes.order), dtype=np.float32)[partners_in(self._axes.order)]
        senders = senders.reshape(len(senders), 1, -1, *[1] * (h_eff.shape.rank - 3))
        return self._axes.merge_channel(h_eff[:, :, :, None] * senders)

    @naming_sizes()
    def all(self) -> RelayOutput:
        rdtype, unit = self._relay.rdtype, tf.reduce_mean(self._no, -1)
        whitener = self._received.whitener
        sizes = [1, 1, self._relay.num_streams, whitener.shape[-2]]

        def metrics(frame: Frame) -> tf.Tensor:
            performance = Performance(frame)
            no, se = performance.noise_behind(whitener), performance.rates()[..., None]
            power = performance.relay_power()[..., None, None] + tf.zeros_like(se)
            return tf.concat([se, power, performance.sinr(), no], -1)

        found = self._by_symbol(metrics, tf.TensorSpec([sum(sizes)], tf.float64))
        se, power, sinr, no = tf.split(found, sizes, -1)
        if self._axes.grid is None:
            sinr = self._while_sent(sinr[..., None, :])[..., 0, :]
        no = self._axes.by_user(self._axes.in_frame_layout(no), tf.ones)
        return RelayOutput(
            self.y(),
            self.h_eff(),
            self._axes.merge_signals(
                self._in_order_of_x(tf.cast(no * self._for(no, self._no), rdtype))
            ),
            tf.cast(self._in_order_of_x(tf.reduce_mean(se, [1, 2, 4])), rdtype),
            tf.cast(self._in_order_of_x(sinr, -2), rdtype),
            tf.cast(tf.reduce_mean(power, [1, 2, 3, 4]) * unit, rdtype),
            self._design_to_keep().in_other_unit(unit),
        )

    def _end_to_end(self) -> tf.Tensor:
        """The true gain from the partner's symbols. With hardware it depends on their power."""

        def gain(frame: Frame) -> tf.Tensor:
            actual, up, down = frame.truth()
            return actual.for_listeners(lambda slot: slot.end_to_end(up, down), frame.drive)

        design = self._frame.design
        if not design.hardware.has_formulas:
            return gain(self._frame)
        found = self._by_symbol(gain, tf.TensorSpec(design.d.shape[-2:], tf.complex128))
        return self._while_sent(found) if self._axes.grid is None else found

    @cached_property
    def _sent(self) -> SentSymbols:
        return measure_symbols(self._axes.x, self._assumed, self._axes.is_data)

    def _by_symbol(self, function: Callable[[Frame], tf.Tensor], like: tf.TensorSpec) -> tf.Tensor:
        return by_symbol(function, like, self._frame, self._sent, self._unmix)

    def _while_sent(self, values: tf.Tensor) -> tf.Tensor:
        """On flat fading, the mean [batch, 2K, rows, M_D] over the symbols that a stream fills."""
        weights = of_partner(tf.sign(self._sent.amplitude), -2)[..., None, :]
        weights += is_zero(tf.reduce_sum(weights, 1, keepdims=True))  # or over all, if none
        return tf.reduce_sum(scale(values, weights / tf.reduce_sum(weights, 1, True)), [1, 2])

    def _design_to_keep(self) -> Design:
        """The design for a later call.

        A held one goes on serving the users and streams that were silent in this call. A new one
        gets the true sources back, which the frame has scaled if the channel ages.
        """
        design, draws = self._frame.design, self._frame.draws
        if draws.design is not None:
            return design.restated(d=draws.design.d)
        return design.restated(**as_known(draws.conditions).channels, pairs=self._axes.pairs)

    def _in_order_of_x(self, values: tf.Tensor, axis: int = 1) -> tf.Tensor:
        return tf.gather(values, np.argsort(self._axes.order), axis=axis % values.shape.rank)

    @staticmethod
    def _for(values: tf.Tensor, by_user: tf.Tensor) -> tf.Tensor:
        """``by_user`` [batch, 2K], ready to multiply ``values`` [batch, 2K, ...]."""
        return expand_to_rank(by_user, values.shape.rank, -1)


def _without_zeros(h_eff: tf.Tensor) -> tf.Tensor:
    """``h_eff`` with a tiny gain for each stream that is off."""
    is_off = tf.reduce_sum(abs2(h_eff), -2, keepdims=True) < _LEAST_GAIN
    return tf.where(is_off, _LEAST_GAIN**0.5 * linalg.generic(h_eff.shape[-2:]), h_eff)
