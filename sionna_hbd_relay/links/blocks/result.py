"""What a drop-in block returns: a frame's signals and metrics in the caller's layout and unit."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ...designs.amplifying import Design
from ...kernels import linalg
from ...kernels.baseband import Reception
from ...kernels.blocks import of_partner
from ...kernels.elementwise import abs2, scale, sqrt
from ..frame import Frame
from ..grid import unit_noise
from ..performance import Performance
from ..transceivers.symbols import Whitened
from .axes import Axes, partners_in
from .units import scaled_design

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
            the mean over the OFDM symbols and the subcarriers in use.
        sinr: Each stream's linear SINR behind the design's decoder, by receiving user. It is
            [batch, 2K, M_D] on flat fading, and on a grid [batch, num_ofdm_symbols,
            num_effective_subcarriers, 2K, M_D], as Sionna's ``PHYAbstraction`` takes it.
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
        self, frame: Frame, received: Whitened, axes: Axes, unmix: tf.Tensor, no: tf.Tensor
    ) -> None:
        """``unmix`` has made white symbols of x, and ``no`` [batch, 2K] is in the caller's unit."""
        self._frame, self._received, self._axes = frame, received, axes
        self._unmix, self._no, self._relay = unmix, no, frame.relay

    def y(self) -> tf.Tensor:
        y = self._axes.by_user(tf.cast(self._received.y, self._relay.cdtype), unit_noise)
        return self._axes.merge_signals(self._in_order_of_x(scale(y, self._for(y, sqrt(self._no)))))

    def h_eff(self) -> tf.Tensor:
        h_eff = self._received.whitener @ self._at_antennas.wanted @ of_partner(self._unmix, -3)
        h_eff = self._axes.channel_by_user(tf.cast(_without_zeros(h_eff), self._relay.cdtype))
        h_eff = self._in_order_of_x(scale(h_eff, self._for(h_eff, sqrt(self._no))))
        senders = np.eye(len(self._axes.order), dtype=np.float32)[partners_in(self._axes.order)]
        senders = senders.reshape(len(senders), 1, -1, *[1] * (h_eff.shape.rank - 3))
        return self._axes.merge_channel(h_eff[:, :, :, None] * senders)

    def all(self) -> RelayOutput:
        performance, rdtype = Performance(self._frame), self._relay.rdtype
        no = performance.noise_behind(self._received.whitener, self._at_antennas)
        no = self._axes.by_user(no[..., None], tf.ones)
        sinr, unit = self._in_order_of_x(performance.sinr(), -2), tf.reduce_mean(self._no, -1)
        if self._axes.grid is not None:
            sinr = tf.repeat(sinr, self._axes.grid.num_ofdm_symbols // sinr.shape[1], 1)
        return RelayOutput(
            self.y(),
            self.h_eff(),
            self._axes.merge_signals(
                self._in_order_of_x(tf.cast(no * self._for(no, self._no), rdtype))
            ),
            self._in_order_of_x(performance.spectral_efficiency()),
            tf.cast(sinr, rdtype),
            tf.cast(performance.relay_power() * unit, rdtype),
            scaled_design(self._design_to_keep(), unit),
        )

    def _design_to_keep(self) -> Design:
        """A held design goes on serving the users and streams that were silent in this call."""
        design, held = self._frame.design, self._frame.draws.design
        return design if held is None else design.replace(d=held.d, p_user=held.p_user)

    @cached_property
    def _at_antennas(self) -> Reception:
        actual, up, down = self._frame.truth()
        return actual.reception(up, down, decode=False)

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
