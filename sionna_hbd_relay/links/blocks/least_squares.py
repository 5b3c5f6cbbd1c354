"""A caller's least-squares estimate, which contains its error, as the LMMSE one of a design.

For a user whose channel has the mean gain g, and an error of variance e, both the estimate and e
are multiplied by g / (g + e). The error is then independent of the estimate.
"""

import tensorflow as tf

from ...channels.gains import user_gains
from ...kernels.blocks import reshape_last
from ...kernels.elementwise import abs2, double, one_if_zero, scale_columns
from ...kernels.runtime import warn_of

_NOTABLE = 0.05  # the error's share of the estimate's power
_CONTAINS_ERROR = (
    "h_hat contains its error, as a least-squares estimate does, but is taken for an LMMSE one. So "
    'the relay sends less than it may, and the SE is too low: give the block estimate_kind="ls".'
)


def from_least_squares(h_hat: tf.Tensor, err_var: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Scale both. The gain g comes from the estimate, and is at least its own standard error."""
    num_users, band = err_var.shape[-1], list(range(1, err_var.shape.rank - 1))
    n, error = h_hat.shape[-1] // num_users, tf.reduce_mean(err_var, band)
    num_entries = h_hat.shape[1:].num_elements() / num_users
    gain = tf.maximum(double(user_gains(h_hat, n)) - error, error / num_entries**0.5)
    gain = reshape_last(gain, 1, [1] * len(band) + [num_users])
    factor = gain / one_if_zero(gain + err_var)
    return scale_columns(h_hat, tf.repeat(factor, n, -1)), factor * err_var


def warn_of_least_squares(h_hat: tf.Tensor, err_var: tf.Tensor, h: tf.Tensor) -> None:
    """Warn if a user's error is notable, and lies along its estimate beyond chance.

    The mean of (ĥ − h)·conj(ĥ) is e for least squares, and 0 for LMMSE.
    """
    num_users = err_var.shape[-1]

    def by_user(x: tf.Tensor) -> tf.Tensor:
        return tf.reduce_mean(
            tf.reshape(double(x), [-1, num_users, x.shape[-1] // num_users]), [0, 2]
        )

    products = tf.math.real((h_hat - h) * tf.math.conj(h_hat))
    along, error, power = by_user(products), by_user(err_var), by_user(abs2(h_hat))
    count = tf.cast(tf.size(h), tf.float64) / num_users
    chance = 4 * tf.sqrt(by_user(abs2(h_hat - h)) * power / (2 * count))
    is_notable = error > _NOTABLE * power
    warn_of({_CONTAINS_ERROR: tf.reduce_any(is_notable & (along > tf.maximum(error / 2, chance)))})
