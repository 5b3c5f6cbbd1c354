"""What the digital combiners share."""

import math
from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import check_tall, count_pairs
from ..kernels import linalg
from ..kernels.blocks import merge_rows, reshape_last
from ..kernels.elementwise import as_complex
from .stage import Stage


class Precoder(Stage):
    """The base of the stages that map H_E to each pair's rows of B_r, [..., K, 2·N_U, M_R]."""

    _inputs = {"h_e": 2}

    def __init__(self, num_user_ant: int, *, precision: str | None = None, **kwargs: Any) -> None:
        super().__init__(precision=precision, **kwargs)
        self.num_user_ant = checks.integer("num_user_ant", num_user_ant)

    def rows(self, h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
        """Compute each pair's ``pair_size`` rows of B_r from H_E, in double precision."""
        raise NotImplementedError

    def call(
        self, h_e: tf.Tensor, precision: str | None = None, served: tf.Tensor | None = None
    ) -> tf.Tensor:
        """With ``served`` [..., 2·K·N_U], only the columns where that is 1 need an RF chain."""
        if served is None:
            check_tall("h_e", h_e, "M_R")
        count_pairs("h_e", h_e, self.num_user_ant)
        h_e, size = self._round(h_e, "double"), 2 * self.num_user_ant
        if served is None or h_e.shape[-1] // size <= h_e.shape[-2] // 2:
            return self._round(self.rows(h_e, size), precision)
        return self._round(self._rows_of_served(h_e, size, served), precision)

    def _rows_of_served(self, h_e: tf.Tensor, size: int, served: tf.Tensor) -> tf.Tensor:
        """Of many pairs at most M_R/2 are served, so only so many need to be separated."""
        is_served = tf.cast(served[..., ::size], tf.float64)
        place = tf.cast(tf.cumsum(is_served, -1) * is_served, tf.int32) - 1
        picks = as_complex(tf.one_hot(place, h_e.shape[-2] // 2, dtype=tf.float64))  # [..., K, few]
        shape = [size, h_e.shape[-2]]
        by_pair = reshape_last(linalg.transpose(h_e), 2, [picks.shape[-2], math.prod(shape)])
        few = reshape_last(tf.matmul(picks, by_pair, transpose_a=True), 1, shape)
        rows = self.rows(linalg.transpose(merge_rows(few)), size)
        return reshape_last(picks @ reshape_last(rows, 2, [math.prod(shape)]), 1, shape)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_user_ant": self.num_user_ant}
