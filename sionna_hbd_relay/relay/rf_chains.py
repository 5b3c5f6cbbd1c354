"""Products with the analog stage, in as much precision as each entry of a batch needs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import tensorflow as tf

from ..kernels import linalg, precoding
from ..kernels.elementwise import double
from ..kernels.runtime import product_dtype, under_xla
from .baseband import Baseband

# Whitening must not lift a direction that F_r has only through rounding.
WHITENING_LOADING = 1e-9

# Single precision serves while each row of F_r has this share of its power outside the span of
# those before it, and while H_E's loaded pseudo-inverse Z leaves at most this tr(I − Z·H_E).
_LEAST_NEW_SHARE, _MOST_INVERSE_ERROR = 0.05, 0.03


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
        return self._accurately(lambda products: double(products.h_e))

    def block_diagonalize(self, pair_size: int) -> tuple[tf.Tensor, tf.Tensor]:
        """BD's rows for H_E and each pair's channel behind them, as complex128."""

        def compute(products: _Products) -> tuple[tf.Tensor, tf.Tensor]:
            h_e = products.h_e
            if h_e.dtype == tf.complex128:
                b = precoding.block_diagonalize(h_e, pair_size)
            else:
                b = precoding.block_diagonalize_from(products.inverse, h_e, pair_size)
            return double(b), double(precoding.pair_channels(b, h_e))

        return self._accurately(compute)

    def core(self, b: tf.Tensor, t: tf.Tensor) -> tf.Tensor:
        """B_rᵀ·blkdiag(T)·B_r, as complex128."""

        def compute(products: _Products) -> tf.Tensor:
            return double(precoding.digital_core(*(tf.cast(x, products.f_r.dtype) for x in (b, t))))

        return self._accurately(compute)

    def whitener(self) -> tf.Tensor:
        """L⁻¹ with F_r·F_rᴴ = L·Lᴴ, as complex128."""
        gram = self._accurately(lambda products: double(products.gram))
        return linalg.invert(linalg.cholesky(gram, WHITENING_LOADING))

    def evaluate(self, function: Callable[..., Any], core: tf.Tensor, *others: tf.Tensor) -> Any:
        """``function(relay, channel, *other channels)``, whose results must be in double precision.

        Its arguments are in the form of :mod:`.baseband`.
        """

        def compute(products: _Products) -> Any:
            relay = Baseband(tf.cast(core, products.f_r.dtype), products.gram, products.lower)
            channels = products.h_e, *map(products.behind, others)
            return function(relay, *map(linalg.adjoint, channels))

        return self._accurately(compute, *others)

    @cached_property
    def _hard(self) -> tf.Tensor:
        quick = self._quick
        new, whole = tf.square(linalg.diagonal(quick.lower)), linalg.diagonal(quick.gram)
        error = quick.h_e.shape[-1] - linalg.inner(quick.inverse, linalg.adjoint(quick.h_e))
        return tf.reduce_any(new < _LEAST_NEW_SHARE * whole, -1) | (error > _MOST_INVERSE_ERROR)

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
    def inverse(self) -> tf.Tensor:
        return precoding.pseudo_inverse(self.h_e)

    @cached_property
    def gram(self) -> tf.Tensor:
        return linalg.outer(self.f_r)

    @cached_property
    def lower(self) -> tf.Tensor:
        return linalg.cholesky(self.gram)
