"""Work on only those entries of a batch that still need it."""

from collections.abc import Callable

import tensorflow as tf

from .blocks import reshape_last, reshape_like
from .runtime import Tensors, under_xla


def update_where(
    needed: tf.Tensor,
    old: Tensors,
    function: Callable[..., Tensors],
    *inputs: object,
    takes_any_batch: bool = True,
) -> Tensors:
    """``function(*inputs)`` where ``needed`` [...] is true, and ``old`` elsewhere.

    Finished entries thus stay as they are, and none depends on the rest of its batch. All inputs
    and results lead with the axes of ``needed``. A function that ``takes_any_batch`` is given only
    the entries that are needed, along one axis.
    """
    rank = needed.shape.rank
    if under_xla() or not takes_any_batch:  # XLA needs sizes that do not depend on values

        def choose(before: tf.Tensor, new: tf.Tensor) -> tf.Tensor:
            mask = reshape_last(needed, 0, [1] * (before.shape.rank - rank))
            return tf.ensure_shape(tf.where(mask, new, before), before.shape)

        return tf.nest.map_structure(choose, old, function(*inputs))

    # Two index columns, or the gradient would be sparse; and one of them serves a scalar too.
    index = tf.where(tf.reshape(needed, [1, -1]))

    def flat(x: tf.Tensor) -> tf.Tensor:
        return tf.reshape(x, [1, -1, *x.shape[rank:]])

    def put(before: tf.Tensor, new: tf.Tensor) -> tf.Tensor:
        whole = tf.tensor_scatter_nd_update(flat(before), index, new)
        return reshape_like(whole, before, 0, [])

    selected = tf.nest.map_structure(lambda x: tf.gather_nd(flat(x), index), inputs)
    return tf.nest.map_structure(put, old, function(*selected))
