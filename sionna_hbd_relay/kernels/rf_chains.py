"""Products with the analog stage, in as much precision as each entry of a batch needs."""

from collections.abc import Callable
from functools import cached_property

import tensorflow as tf

from . import linalg
from .elementwise import double, scale_columns, sqrt
from .memory import in_pieces
from .runtime import Tensors, product_dtype, under_xla

# Single precision serves while each row of F_r has this share of its power outside the span of
# those before it, and while its rounding would leave at most this tr(I − H_E⁺·H_E).
_LEAST_NEW_SHARE, _MOST_INVERSE_ERROR = 0.05, 0.03


class RFChains:
    """The products of one ``f_r`` with the channel that it was made for, and with other channels.

    Nulling cancels more digits the closer the users' channels are to dependent. So everything
    large is first computed in f_r's precision, and again in double precision for the entries of
    the batch that need it. Instances share nothing: in a graph, identical ops are merged anyway.
    """

    def __init__(self, f_r: tf.Tensor, h: tf.Tensor) -> None:
        self.f_r, self.h = f_r, h
        # XLA would compile both branches, and fails on their gradient for a batch of unknown size.
        # And a channel with more columns than there are RF chains has dependent ones for certain.
        # One F_r for a band often fits some subcarrier badly, and the batch would be done twice.
        is_shared = f_r.shape[:-2].as_list() != h.shape[:-2].as_list()
        is_all_double = under_xla() or f_r.shape[-2] < h.shape[-1] or is_shared
        dtype = tf.complex128 if is_all_double else product_dtype(f_r.dtype)
        self._quick = Products(tf.cast(f_r, dtype), h)

    def channel(self) -> tf.Tensor:
        """H_E = F_r·H, as complex128."""
        return self.accurately(lambda products: double(products.h_e))

    @cached_property
    def _needs_double(self) -> tf.Tensor:
        """Whether each entry of the batch is too ill-conditioned for single precision."""
        quick = self._quick
        new, whole = tf.square(linalg.diagonal(quick.lower)), linalg.diagonal(quick.gram)
        gram = linalg.outer(quick.channel)
        inverse = linalg.invert(linalg.cholesky(gram))
        gain = linalg.squared_norm(scale_columns(inverse, sqrt(linalg.diagonal(gram))))
        error = linalg.rounding(gram, gram.shape[-1]) * gain
        return tf.reduce_any(new < _LEAST_NEW_SHARE * whole, -1) | (error > _MOST_INVERSE_ERROR)

    def accurately(self, compute: Callable[["Products"], Tensors], *others: tf.Tensor) -> Tensors:
        """Run ``compute`` in f_r's precision, and again in double for the entries that need it.

        It must return its results in double precision, on the batch axes of h and the ``others``.
        """
        quick = compute(self._quick)
        if self._quick.f_r.dtype == tf.complex128:
            return quick
        needs_double = self._needs_double
        batch_rank = max(h.shape.rank for h in (self.h, *others)) - 2

        def choose(exact: tf.Tensor, rough: tf.Tensor) -> tf.Tensor:
            new_axes = [None] * (rough.shape.rank - batch_rank)
            return tf.where(needs_double[(..., *new_axes)], exact, rough)

        def repair() -> Tensors:
            exact = compute(Products(double(self.f_r), self.h))
            return tf.nest.map_structure(choose, exact, quick)

        return tf.cond(tf.reduce_any(needs_double), repair, lambda: quick)


class Products:
    """The large products in f_r's precision, each computed once and only if it is used."""

    def __init__(self, f_r: tf.Tensor, h: tf.Tensor) -> None:
        self.f_r, self._h = f_r, h

    def behind(self, h: tf.Tensor) -> tf.Tensor:
        """F_r·h."""

        def product(h: tf.Tensor) -> tf.Tensor:
            return linalg.matmul(self.f_r, tf.cast(h, self.f_r.dtype))

        moves = h.shape.rank > 4 and self.f_r.shape[-4:-3] == [1]  # over a grid's symbols
        return in_pieces(product, h, -4) if moves else product(h)

    def adjoint_behind(self, h: tf.Tensor) -> tf.Tensor:
        """(F_r·h)ᴴ."""
        return self.channel if h is self._h else linalg.adjoint(self.behind(h))

    @cached_property
    def h_e(self) -> tf.Tensor:
        return self.behind(self._h)

    @cached_property
    def channel(self) -> tf.Tensor:
        return linalg.adjoint(self.h_e)

    @cached_property
    def gram(self) -> tf.Tensor:
        return linalg.outer(self.f_r)

    @cached_property
    def lower(self) -> tf.Tensor:
        return linalg.cholesky(self.gram)
