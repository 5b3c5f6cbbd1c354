"""Where a stream's symbols go in time and frequency."""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.ofdm import ResourceGrid, ResourceGridMapper

from .. import checks
from ..kernels.blocks import reshape_last, take
from ..relay.design import Design
from ..relay.two_way_relay import TwoWayRelay


class Framing:
    """``num_symbols`` one after the other, on one flat channel [batch, N_R, 2·K·N_U]."""

    def __init__(self, num_symbols: int) -> None:
        self.num_symbols = checks.integer("num_symbols", num_symbols)  # of data, in a stream
        self.energy_overhead = 1.0  # the energy sent over the energy in data symbols
        self.num_channel_uses: float = num_symbols  # time times bandwidth of one phase

    def design(self, relay: TwoWayRelay, *arguments: Any, **options: Any) -> Design:
        return relay.design(*arguments, **options)

    def by_stream(self, values: tf.Tensor) -> tf.Tensor:
        """From a value for each stream of a design to [batch, 2K, M_D, subcarriers]."""
        return values[..., None]

    def to_channel_uses(self, symbols: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        """From [batch, 2K, M_D, num_symbols] to the relay's input for ``h``."""
        return symbols

    def from_channel_uses(self, values: tf.Tensor) -> tf.Tensor:
        """The way back."""
        return values


class GridFraming(Framing):
    """A resource grid, on channels [batch, 1 or symbols, subcarriers, N_R, 2·K·N_U]."""

    def __init__(self, grid: ResourceGrid, group_size: int) -> None:
        super().__init__(int(grid.num_data_symbols))
        self.grid, self.group_size = grid, checks.integer("group_size", group_size)
        self._mapper = ResourceGridMapper(grid, precision=grid.precision)
        is_data = np.asarray(grid.pilot_pattern.mask) == 0  # [2K, M_D, symbols, subcarriers]
        self._data = np.flatnonzero(is_data).reshape(*is_data.shape[:2], self.num_symbols)
        self._grid_shape = list(is_data.shape)
        duration = grid.num_ofdm_symbols * (1 + grid.cyclic_prefix_length / grid.fft_size)
        self.energy_overhead = duration * int(grid.num_effective_subcarriers) / self.num_symbols
        self.num_channel_uses = duration * grid.fft_size

    def design(self, relay: TwoWayRelay, *arguments: Any, **options: Any) -> Design:
        return relay.design_wideband(*arguments, **options, group_size=self.group_size)

    def by_stream(self, values: tf.Tensor) -> tf.Tensor:
        return tf.transpose(values[:, 0], [0, 2, 3, 1])

    def to_channel_uses(self, symbols: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        grid, steps = self.grid, h.shape[1]
        x = tf.ensure_shape(self._mapper(symbols), [None, *self._grid_shape[:3], grid.fft_size])
        x = take(x, list(grid.effective_subcarrier_ind), -1)
        x = reshape_last(x, 2, [steps, grid.num_ofdm_symbols // steps, x.shape[-1]])
        return tf.transpose(x, [0, 3, 5, 1, 2, 4])  # [batch, steps, subcarriers, 2K, M_D, symbols]

    def from_channel_uses(self, values: tf.Tensor) -> tf.Tensor:
        flat = reshape_last(
            tf.transpose(values, [0, 3, 4, 1, 5, 2]), 5, [np.prod(self._grid_shape)]
        )
        return take(flat, self._data, -1)
