"""The caller's own choice of the pairs that the relay serves."""

import numpy as np
import tensorflow as tf

from ..arguments.batch_axes import spread_level
from ..arguments.inputs import TensorLike, as_tensor
from ..kernels.runtime import require
from .stages import Stages


def as_mask(scheduled: TensorLike) -> tf.Tensor:
    """Booleans, or zeros and ones, as float64."""
    if not any(map(tf.is_tensor, tf.nest.flatten(scheduled))):
        scheduled = 1 * np.asarray(scheduled)
    elif tf.convert_to_tensor(scheduled).dtype == tf.bool:
        scheduled = tf.cast(scheduled, tf.float64)
    mask = as_tensor("scheduled", scheduled, tf.float64)
    message = "scheduled holds other values than 0 and 1: give True for each pair that is served."
    return require(tf.reduce_all(tf.equal(mask, 0) | tf.equal(mask, 1)), message, mask)


def read_schedule(scheduled: TensorLike, h: tf.Tensor, stages: Stages) -> tf.Tensor:
    """The mask [..., K] by pair as one by user, [..., 2K], for every entry of h's batch."""
    band, num_pairs = stages.band, stages.conditions.p_user.shape[-1] // 2
    mask = spread_level("scheduled", as_mask(scheduled), h, num_pairs)
    if band.group_size > 1:
        message = (
            f"scheduled changes within a group of group_size={band.group_size} subcarriers, which "
            "share their digital stages: schedule whole groups, which count from the first "
            "subcarrier in use, or give group_size=1."
        )
        is_by_group = tf.reduce_all(mask == band.spread(band.middles(mask, -2), -2))
        mask = require(is_by_group, message, mask)
    return tf.repeat(mask, 2, mask.shape.rank - 1)
