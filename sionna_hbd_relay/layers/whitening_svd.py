"""The users' stage."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels.user_filters import whitening_svd
from ..names import POWER_ALLOCATIONS
from .stage import Stage, serializable


@serializable
class WhiteningSVD(Stage):
    """Whitens the receiver's noise with K_w and diagonalizes K_w·H = U·Σ·Vᴴ, (25)–(27).

    The sender gets D = V·diag(powers)^(1/2) with tr(D·Dᴴ) = N_U, the receiver Q = Uᴴ·K_w.

    Args:
        num_streams: M_D, the number of strongest modes to use; N_U by default.
        power_allocation: "water-filling", which may switch streams off, or "equal".
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        h_eff: [..., N_U, N_U], the end-to-end channel times √(p/N_U) of its sender.
        noise_cov: [..., N_U, N_U], the covariance of the receiver's noise.

    Output:
        d: [..., N_U, M_D], for the sender.
        q: [..., M_D, N_U], for the receiver.

    >>> d, q = WhiteningSVD()([[2.0, 0.0], [0.0, 1.0]], [[1.0, 0.0], [0.0, 1.0]])
    >>> (abs(d.numpy()) ** 2).sum(axis=0).round(3)
    array([1.375, 0.625], dtype=float32)
    """

    _inputs = {"h_eff": 2, "noise_cov": 2}

    def __init__(
        self, num_streams: int | None = None, power_allocation: str = "water-filling", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.num_streams = (
            None if num_streams is None else checks.integer("num_streams", num_streams)
        )
        self.power_allocation = checks.choice(
            "power_allocation", power_allocation, POWER_ALLOCATIONS
        )

    def call(
        self, h_eff: tf.Tensor, noise_cov: tf.Tensor, precision: str | None = None
    ) -> tuple[tf.Tensor, tf.Tensor]:
        size = h_eff.shape[-1]
        if h_eff.shape[-2] != size or noise_cov.shape[-2:] != (size, size):
            raise ValueError(
                f"h_eff has shape {h_eff.shape} and noise_cov {noise_cov.shape}: give both as "
                "[..., N_U, N_U]."
            )
        num_streams = checks.streams(self.num_streams, size)
        water_filling = self.power_allocation == "water-filling"
        h_eff, noise_cov = self._round(h_eff, "double"), self._round(noise_cov, "double")
        d, q = whitening_svd(h_eff, noise_cov, num_streams, water_filling)
        return self._round(d, precision), self._round(q, precision)

    def get_config(self) -> dict[str, Any]:
        own = {"num_streams": self.num_streams, "power_allocation": self.power_allocation}
        return {**super().get_config(), **own}
