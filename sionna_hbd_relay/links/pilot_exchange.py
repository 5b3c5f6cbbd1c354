"""Bits through both phases, to users who estimate their channel from the grid's pilots."""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator

from .. import checks
from ..channels.source import Channels
from ..kernels.blocks import partners
from ..kernels.runtime import call_with_autograph, no_autograph
from .apply_ofdm import ApplyOFDMRelay
from .exchange import LinkResult, gather_result
from .framing import GridFraming
from .modem import Modem


class PilotExchange:
    """:class:`ApplyOFDMRelay` between Sionna's grid mapper and its estimator and equalizer."""

    def __init__(
        self, apply: ApplyOFDMRelay, framing: GridFraming, modem: Modem, estimator: Any
    ) -> None:
        grid, own = framing.grid, {"precision": apply.precision}
        if not grid.num_pilot_symbols:
            raise ValueError(
                "channel_estimator needs pilots: give the resource_grid a pilot_pattern, such as "
                '"kronecker" with pilot_ofdm_symbol_indices.'
            )
        if not callable(estimator):
            checks.choice("channel_estimator", estimator, ("nn", "lin", "lin_time_avg"))
            estimator = LSChannelEstimator(grid, estimator, **own)
        self._apply, self._framing, self._modem, self._estimator = apply, framing, modem, estimator
        self._equalizer = LMMSEEqualizer(grid, apply.stream_management(grid.num_tx), **own)
        senders = np.eye(grid.num_tx)[partners(grid.num_tx)]
        self._from_partner = senders[:, None, :, None, None, None]

    @no_autograph
    def run(
        self,
        channels: Channels,
        snr: tf.Tensor,
        relay_snr: tf.Tensor,
        with_se: bool = True,
        training: bool | None = None,
    ) -> LinkResult:
        """As :meth:`Exchange.run`."""
        grid = self._framing.grid
        streams = tf.zeros([tf.shape(channels.up)[0], grid.num_tx, grid.num_streams_per_tx])
        b = self._modem.draw(streams)
        symbols = self._modem.encode(b)
        x, snr = self._framing.fill_grid(symbols), snr[:, None] if snr.shape.rank else snr
        y, _, slot = self._apply.on_channels(x, grid, channels, snr, relay_snr, training)

        no = tf.ones([], y.dtype.real_dtype)
        h_hat, err_var = call_with_autograph(self._estimator, y, no)
        # The other users' channels are known to be zero; their estimates would only add noise.
        h_hat, err_var = h_hat * self._from_partner, err_var * self._from_partner
        equalized = call_with_autograph(self._equalizer, y, h_hat, err_var, no)
        s_hat, no_eff = (tf.ensure_shape(z, symbols.shape) for z in equalized)
        found = self._modem.detect(b, s_hat, no_eff)
        relay = self._apply.relay if with_se else None
        return gather_result(b, found, s_hat, self._framing, slot, relay)
