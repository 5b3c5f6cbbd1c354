"""Products with the analog stage, in as much precision as each entry of a batch needs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import double
from ..kernels.precoding import digital_core
from ..kernels.runtime import product_dtype, under_xla
from .baseband import Baseband

# Whitening must not lift a direction that F_r has only through rounding.
WHITENING_LOADING = 1e-9

# Single precision serves while each row of F_r, and each column of F_r·H, has this share of its
# power outside the span of those before it.
_LEAST_NEW_SHARE_OF_F_R, _LEAST_NEW_SHARE_OF_H_E = 0.05, 0.003


class RFChains:
    """One ``f_r`` and the channel that it was made for.

    Nulling cancels more digits the closer the users' channels are to dependent. So everything
    large is first computed in f_r's precision, and again in double precision for the entries of
    the batch that need it. Instances share nothing: in a graph, identical ops are merged anyway.
    """

    def __init__(self, f_r: tf.Tensor, h: tf.Tensor) -> None:
        self.f_r, self.h = f_r, h
        # XLA would compile both branches, and fails on their gradient for a batch of unknown size.
        dtype = tf.complex128 if under_xla() else product_dtype(f_r.dtype)
        self._quick = _Products(tf.cast(f_r, dtype), h)

    def channel(self) -> tf.Tensor:
        """H_E = F_r·H, as complex128."""
        adjoint = self._accurately(lambda products: double(tf.linalg.adjoint(products.h_e)))
        return tf.linalg.adjoint(adjoint)  # precoders turn it back, and a graph drops both turns

    def core(self, b: tf.Tensor, t: tf.Tensor) -> tf.Tensor:
        """B_rᵀ·blkdiag(T)·B_r, as complex128."""

        def compute(products: _Products) -> tf.Tensor:
            return double(digital_core(*(tf.cast(x, products.f_r.dtype) for x in (b, t))))

        return self._accurately(compute)

    def whitener(self) -> tf.Tensor:
        """L⁻¹ with F_r·F_rᴴ = L·Lᴴ, as complex128."""
        gram = self._accurately(lambda products: double(products.gram))
        return linalg.invert(linalg.cholesky(gram, WHITENING_LOADING))

    def evaluate(self, function: Callable[..., Any], core: tf.Tensor, *others: tf.Tensor) -> Any:
        """``function(relay, channel, *other channels)``, whose results must be in double precision.

        Its arguments are in the form of :mod:`.baseband`: with F_r·F_rᴴ = L·Lᴴ, they are
        Lᵀ·core·L and (L⁻¹·F_r·H)ᴴ.
        """

        def compute(products: _Products) -> Any:
            lower = products.lower
            right = linalg.matmul(tf.cast(core, lower.dtype), lower)
            channels = products.h_e, *map(products.behind, others)
            white = (tf.linalg.adjoint(linalg.solve(lower, h_e)) for h_e in channels)
            return function(Baseband(linalg.matmul(linalg.transpose(lower), right)), *white)

        return self._accurately(compute, *others)

    @cached_property
    def _hard(self) -> tf.Tensor:
        quick = self._quick
        columns = linalg.outer(tf.linalg.adjoint(quick.h_e))
        hard_f_r = _nearly_dependent(quick.gram, quick.lower, _LEAST_NEW_SHARE_OF_F_R)
        hard_h_e = _nearly_dependent(columns, linalg.cholesky(columns), _LEAST_NEW_SHARE_OF_H_E)
        return hard_f_r | hard_h_e

    def _accurately(self, compute: Callable[["_Products"], Any], *others: tf.Tensor) -> Any:
        quick = compute(self._quick)
        if self._quick.f_r.dtype == tf.complex128:
            return quick
        hard, batch_rank = self._hard, max(h.shape.rank for h in (self.h, *others)) - 2

        def choose(exact: tf.Tensor, rough: tf.Tensor) -> tf.Tensor:
            return tf.where(hard[(..., *[None] * (rough.shape.rank - batch_rank))], exact, rough)

        def repair() -> Any:
            exact = compute(_Products(double(self.f_r), self.h))
            return tf.nest.map_structure(choose, exact, quick)

        return tf.cond(tf.reduce_any(hard), repair, lambda: quick)


class _Products:
    """The large products in f_r's precision, each computed once and only if it is used."""

    def __init__(self, f_r: tf.Tensor, h: tf.Tensor) -> None:
        self.f_r, self._h = f_r, h

    def behind(self, h: tf.Tensor) -> tf.Tensor:
        return linalg.matmul(self.f_r, tf.cast(h, self.f_r.dtype))

    @cached_property
    def h_e(self) -> tf.Tensor:
        return self.behind(self._h)

    @cached_property
    def gram(self) -> tf.Tensor:
        return linalg.outer(self.f_r)

    @cached_property
    def lower(self) -> tf.Tensor:
        return linalg.cholesky(self.gram)


def _nearly_dependent(gram: tf.Tensor, lower: tf.Tensor, least_share: float) -> tf.Tensor:
    return tf.reduce_any(
        tf.square(linalg.diagonal(lower)) < least_share * linalg.diagonal(gram), -1
    )
