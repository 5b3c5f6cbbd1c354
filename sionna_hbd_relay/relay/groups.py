"""Groups of neighbouring subcarriers that share their digital stages."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels.blocks import take


class Groups(NamedTuple):
    """``size`` subcarriers a group; the last group may be smaller."""

    num_subcarriers: int
    size: int

    def middles(self, x: tf.Tensor, axis: int = -3) -> tf.Tensor:
        """The entry of each group's middle subcarrier."""
        first = np.arange(0, self.num_subcarriers, self.size)
        last = np.minimum(first + self.size, self.num_subcarriers)
        return x if self.size == 1 else take(x, (first + last) // 2, axis)

    def spread(self, x: tf.Tensor) -> tf.Tensor:
        """Each group's matrix on every one of its subcarriers."""
        return x if self.size == 1 else take(x, np.arange(self.num_subcarriers) // self.size, -3)
