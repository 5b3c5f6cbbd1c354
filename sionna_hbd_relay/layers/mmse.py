"""The regularized baseline. It uses only what any Keras layer may ask of the relay."""

from typing import Any

import keras
import tensorflow as tf

from .. import checks
from .stage import serializable


@serializable
class MMSEPrecoder(keras.layers.Layer):
    """Regularized zero forcing: B_r = (H_Eᴴ·H_E + diag(λ))⁻¹·H_Eᴴ.

    B_r receives and B_rᵀ sends, so λ for user k is the mean of both hops' noise over the power
    per antenna: λ_k = N_U·(σ_R²/p_k + 2K·σ_k²/P_R)/2. It goes with :class:`SwapAmplifier`.

    Args:
        num_user_ant: N_U.

    Input:
        h_e: [..., M_R, 2·K·N_U], with white noise behind it.
        p_user, no_user: [..., 2K], by keyword.
        p_relay, no_relay: [...], by keyword.

    Output:
        b_r: [..., K, 2·N_U, M_R].
    """

    def __init__(self, num_user_ant: int, **kwargs: Any) -> None:
        super().__init__(**{"autocast": False, **kwargs})
        self.num_user_ant = checks.integer("num_user_ant", num_user_ant)
        self.built = True

    def call(
        self,
        h_e: tf.Tensor,
        p_user: tf.Tensor,
        p_relay: tf.Tensor,
        no_relay: tf.Tensor,
        no_user: tf.Tensor,
        precision: str | None = None,  # naming it gets the inputs unrounded
    ) -> tf.Tensor:
        n, width, real = self.num_user_ant, h_e.shape[-1], h_e.dtype.real_dtype
        p_user, p_relay, no_relay, no_user = (
            tf.cast(x, real) for x in (p_user, p_relay, no_relay, no_user)
        )
        uplink = no_relay[..., None] / tf.maximum(p_user, 1e-30)
        downlink = width // n * no_user / tf.maximum(p_relay[..., None], 1e-30)
        noise = tf.repeat(n * (uplink + downlink) / 2 + tf.zeros(width // n, real), n, -1)

        gram = tf.matmul(h_e, h_e, adjoint_a=True)
        noise += 1e-13 * tf.math.real(tf.linalg.diag_part(gram))  # for users with one channel
        lower = tf.linalg.cholesky(gram + tf.linalg.diag(tf.complex(noise, 0 * noise)))
        # The powers may have batch axes of their own. A GPU would broadcast matrix by matrix.
        matched = tf.linalg.adjoint(h_e) + tf.zeros_like(lower[..., :1])
        rows = tf.linalg.cholesky_solve(lower, matched)
        return tf.stack(tf.split(rows, width // (2 * n), -2), -3)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_user_ant": self.num_user_ant}
