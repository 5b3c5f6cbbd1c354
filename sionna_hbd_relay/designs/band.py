"""Which subcarriers share which stages."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels.blocks import take


class Band(NamedTuple):
    """The last batch axis of a channel, if it holds subcarriers.

    All share one analog matrix, and each ``group_size`` share the digital stages of their middle
    one. ``Band()`` stands for no band: every entry of the batch has its own stages.
    """

    num_subcarriers: int = 0
    group_size: int = 1
    smooth: bool = False

    @property
    def is_wide(self) -> bool:
        return self.num_subcarriers > 0

    def middles(self, x: tf.Tensor, axis: int = -3) -> tf.Tensor:
        """The entry of each group's middle subcarrier."""
        if self.group_size == 1 or x.shape[axis] == 1:
            return x
        first = np.arange(0, self.num_subcarriers, self.group_size)
        return take(
            x, (first + np.minimum(first + self.group_size, self.num_subcarriers)) // 2, axis
        )

    def spread(self, x: tf.Tensor, axis: int = -3) -> tf.Tensor:
        """Each group's entry on every one of its subcarriers."""
        if self.group_size == 1 or x.shape[axis] == 1:
            return x
        return take(x, np.arange(self.num_subcarriers) // self.group_size, axis)
