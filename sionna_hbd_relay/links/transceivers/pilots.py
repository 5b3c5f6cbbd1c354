"""Bits to users who estimate their end-to-end channel from the grid's pilots."""

from collections.abc import Callable
from typing import cast

import numpy as np
import tensorflow as tf
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator
from sionna.phy.utils import expand_to_rank

from ... import checks
from ...channels.source import Channels
from ...kernels.blocks import partners
from ...kernels.elementwise import scale, sqrt
from ...kernels.runtime import call_with_autograph
from ..frame import Frame
from ..grid import received_grid
from .base import Transceiver
from .layout import GridLayout
from .modem import Modem
from .result import LinkResult, count_bits
from .symbols import SymbolTransceiver

Estimator = str | Callable[..., tuple[tf.Tensor, tf.Tensor]]


class PilotTransceiver(Transceiver):
    """Sionna's grid mapper in front of the relay, and its estimator and equalizer behind it.

    These see what they would around :class:`ApplyOFDMRelay`: unit power, and noise of 1/SNR.
    """

    def __init__(self, layout: GridLayout, modem: Modem, estimator: Estimator) -> None:
        grid = layout.grid
        if not grid.num_pilot_symbols:
            raise ValueError(
                "channel_estimator needs pilots: give the resource_grid a pilot_pattern, such as "
                '"kronecker" with pilot_ofdm_symbol_indices.'
            )
        if isinstance(estimator, str) or not callable(estimator):
            checks.choice("channel_estimator", estimator, ("nn", "lin", "lin_time_avg"))
            estimator = LSChannelEstimator(grid, estimator, precision=grid.precision)
        self.layout, self.modem = layout, modem
        self._estimator = cast(Callable[..., tuple[tf.Tensor, tf.Tensor]], estimator)
        senders = np.eye(grid.num_tx, dtype=int)[partners(grid.num_tx)]
        streams = StreamManagement(senders, grid.num_streams_per_tx)
        self._equalizer = LMMSEEqualizer(grid, streams, precision=grid.precision)
        self._from_partner = senders[:, None, :, None, None, None].astype(np.float32)

    def for_batch(self, channels: Channels) -> Transceiver:
        grid = self.layout.grid
        streams = tf.zeros([tf.shape(channels.up)[0], grid.num_tx, grid.num_streams_per_tx])
        return _FilledGrids(self, self.modem.draw(streams), channels)

    def equalize(self, y: tf.Tensor, no: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """``s_hat`` and ``no_eff`` by sending user, from whole grids ``y`` in noise of power no."""
        h_hat, err_var = call_with_autograph(self._estimator, y, no)
        # The other users' channels are known to be zero; their estimates would only add noise.
        h_hat, err_var = h_hat * self._from_partner, err_var * self._from_partner
        return call_with_autograph(self._equalizer, y, h_hat, err_var, no)


class _FilledGrids(SymbolTransceiver):
    """One batch of a :class:`PilotTransceiver`: its bits ``b`` on grids with pilots."""

    def __init__(self, ends: PilotTransceiver, b: tf.Tensor, channels: Channels) -> None:
        self._ends, self._b, self._symbols = ends, b, ends.modem.encode(b)
        super().__init__(ends.layout.to_channel_uses(self._symbols, channels.up))

    def receive(self, frame: Frame, sent: tf.Tensor) -> LinkResult:  # type: ignore[override]
        ends, relay, p_user = self._ends, frame.relay, frame.draws.levels.p_user
        no = tf.cast(
            1 / (tf.reduce_mean(p_user, -1) if p_user.shape.rank else p_user), relay.rdtype
        )
        y = received_grid(tf.cast(super().receive(frame, sent).y, relay.cdtype), ends.layout.grid)
        equalized = ends.equalize(scale(y, expand_to_rank(sqrt(no), 5, -1)), no)
        s_hat, no_eff = (tf.ensure_shape(x, self._symbols.shape) for x in equalized)
        detection = ends.modem.detect(self._b, s_hat, no_eff)
        return count_bits(frame, ends.layout, self._b, detection, s_hat)
