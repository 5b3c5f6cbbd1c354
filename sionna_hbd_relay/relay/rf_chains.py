"""Products with the analog stage, in as much precision as each entry of a batch needs."""

from collections.abc import Callable

import tensorflow as tf

from ..kernels import linalg
from ..kernels.elementwise import double
from .baseband import Baseband

# Whitening must not lift a direction that F_r has only through rounding.
WHITENING_LOADING = 1e-9

# Single precision serves while each row of F_r has this share of its power outside the span of
# the rows before it.
_LEAST_NEW_SHARE = 0.05


class RFChains:
    """One ``f_r``. What follows it loses digits as cond(F_r)², which EGC can push past 1e5.

    Entries whose rows are nearly dependent are computed again in double precision. Nothing is
    cached between instances: in a graph, identical ops are merged anyway.
    """

    def __init__(self, f_r: tf.Tensor) -> None:
        self._f_r = f_r

    def products(self, h: tf.Tensor) -> list[tf.Tensor]:
        """F_r·H and F_r·F_rᴴ, as complex128."""

        def compute(f_r: tf.Tensor) -> list[tf.Tensor]:
            return [double(linalg.matmul(f_r, tf.cast(h, f_r.dtype))), double(linalg.outer(f_r))]

        return self._accurately(compute)

    def baseband(self, core: tf.Tensor, *channels: tf.Tensor) -> tuple[Baseband, list[tf.Tensor]]:
        """The relay and the ``channels`` in the form of :mod:`.baseband`, in f_r's precision.

        With F_r·F_rᴴ = L·Lᴴ these are Lᵀ·core·L and (L⁻¹·F_r·H)ᴴ, which are as well conditioned
        as W and H themselves.
        """

        def compute(f_r: tf.Tensor) -> list[tf.Tensor]:
            lower = linalg.cholesky(linalg.outer(f_r))
            w = linalg.matmul(
                linalg.transpose(lower), linalg.matmul(tf.cast(core, f_r.dtype), lower)
            )
            white = [
                linalg.solve(lower, linalg.matmul(f_r, tf.cast(h, f_r.dtype))) for h in channels
            ]
            return [tf.cast(x, self._f_r.dtype) for x in (w, *map(tf.linalg.adjoint, white))]

        w, *reduced = self._accurately(compute)
        return Baseband(w), reduced

    def _accurately(self, compute: Callable[[tf.Tensor], list[tf.Tensor]]) -> list[tf.Tensor]:
        quick = compute(self._f_r)
        if self._f_r.dtype == tf.complex128:
            return quick
        gram = linalg.outer(self._f_r)
        new = tf.square(linalg.diagonal(linalg.cholesky(gram)))
        hard = tf.reduce_any(new < _LEAST_NEW_SHARE * linalg.diagonal(gram), -1)[..., None, None]

        def repair() -> list[tf.Tensor]:
            exact = compute(double(self._f_r))
            return [tf.where(hard, a, b) for a, b in zip(exact, quick, strict=True)]

        results = tf.nest.flatten(tf.cond(tf.reduce_any(hard), repair, lambda: quick))
        return [tf.ensure_shape(a, b.shape) for a, b in zip(results, quick, strict=True)]
