"""A wideband design whose end-to-end channel a receiver can interpolate between pilots."""

import tensorflow as tf

from ..kernels import linalg
from ..kernels.blocks import of_partner, reshape_last
from ..kernels.elementwise import double
from ..kernels.transport import parallel_transport
from .design import Design
from .reception import expected_reception


def with_smooth_phase(t: tf.Tensor, g: tf.Tensor) -> tf.Tensor:
    """Each pair's T, with the free phase that keeps G_1ᵀ·T·G_2 closest to its neighbours'."""
    g_1, g_2 = tf.split(g, 2, -1)
    end_to_end = tf.matmul(g_1, t @ g_2, transpose_a=True)
    column = reshape_last(linalg.normalize(end_to_end), 2, [g_1.shape[-1] ** 2, 1])
    return t * parallel_transport(column)


def with_smooth_filters(design: Design) -> Design:
    """Each D turned toward its neighbours. That keeps D·Dᴴ, and so all powers and the SE.

    It mixes a user's streams, so Q becomes the LMMSE filter.
    """
    turns = parallel_transport(double(design.d))
    expected = expected_reception(design)
    turned = expected._replace(wanted=expected.wanted @ of_partner(turns, -3))
    q = turned.lmmse(double(design.q))
    d = double(design.d) @ turns
    return design._replace(d=tf.cast(d, design.d.dtype), q=tf.cast(q, design.q.dtype))
