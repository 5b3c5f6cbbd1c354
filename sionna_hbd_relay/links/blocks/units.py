"""Between the caller's unit of power and a frame's, in which the users' mean noise is 1."""

import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ...designs.amplifying import Design
from ...designs.interference import Interference
from ...kernels.elementwise import double, scale


def scaled_interference(interference: Interference, factor: tf.Tensor) -> Interference:
    """With the sources' power times ``factor`` [batch]."""
    return Interference(*(x if x is None else _times(x, tf.sqrt(factor)) for x in interference))


def scaled_design(design: Design, factor: tf.Tensor) -> Design:
    """The same relay with every power times ``factor`` [batch]. Q still whitens to unit noise."""
    powers = "p_user", "p_relay", "no_relay", "no_user"
    return design.restated(
        **{name: _times(getattr(design, name), factor) for name in powers},
        q=_times(design.q, tf.math.rsqrt(factor)),
        interference=scaled_interference(design.interference, factor),
    )


def _times(x: tf.Tensor, factor: tf.Tensor) -> tf.Tensor:
    factor = expand_to_rank(factor, x.shape.rank, -1)
    return scale(x, factor) if x.dtype.is_complex else tf.cast(double(x) * factor, x.dtype)
