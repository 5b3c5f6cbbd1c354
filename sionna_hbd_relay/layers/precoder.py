"""What the digital combiners share."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels.elementwise import double
from .inputs import check_tall, count_pairs
from .stage import Stage


class Precoder(Stage):
    """From H_E [..., M_R, 2·K·N_U] to each pair's rows of B_r, [..., K, 2·N_U, M_R]."""

    def __init__(self, num_user_ant: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.num_user_ant = checks.integer("num_user_ant", num_user_ant)

    def rows(self, h_e: tf.Tensor, pair_size: int) -> tf.Tensor:
        raise NotImplementedError

    def compute(self, h_e: tf.Tensor) -> tf.Tensor:
        check_tall("h_e", h_e, "M_R")
        count_pairs("h_e", h_e, self.num_user_ant)
        return self.rows(double(h_e), 2 * self.num_user_ant)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_user_ant": self.num_user_ant}
