"""The regularized baseline. It uses only what any Keras layer may ask of the relay."""

from typing import Any

import keras
import tensorflow as tf

from .. import checks
from .stage import serializable


@serializable
class MMSEPrecoder(keras.layers.Layer):
    r"""The regularized zero-forcing baseline, which trades interference against noise.

    .. math::
        B_r = \left(H_E^H H_E + \mathrm{diag}(\lambda)\right)^{-1} H_E^H, \qquad
        \lambda_k = \frac{N_U}{2} \left(\frac{\sigma_R^2}{p_k} + \frac{2 K \sigma_k^2}{P_R}\right).

    The relay receives through B_r and sends through its transpose. So λ_k, which holds for all of
    user k's antennas, is the mean over both hops of the noise over the power per user antenna.

    Use it with :class:`SwapAmplifier` and ``whiten=True``, as the scheme "mmse" does. It is a plain
    Keras layer, and computes in the precision of ``h_e``.

    Args:
        num_user_ant: The number of antennas of each user, N_U.

    Input:
        h_e: [..., M_R, 2·K·N_U], complex. The channel H_E behind the analog stage, whose noise is
            taken as white.
        p_user, no_user: [..., 2K], by keyword. The users' powers p_k and noise powers σ_k², linear.
        p_relay, no_relay: [...], by keyword. The relay's power P_R and noise power σ_R², linear.

    Output:
        b_r: [..., K, 2·N_U, M_R], complex. The rows of B_r, grouped by pair.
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
