"""The value that says how a relay and its users are set for a channel."""

from typing import NamedTuple

import tensorflow as tf

from ..kernels.elementwise import double, scale, sqrt


class Design(NamedTuple):
    """An immutable design: W = f_rᵀ·core·f_r, and each user's filters. Read its fields by name.

    Attributes:
        f_r: [..., M_R, N_R], the analog stage. In a wideband design of a hybrid relay its
            subcarrier axis has length 1.
        core: [..., M_R, M_R], all digital stages and α. It is complex128 at either precision,
            because rounding it would undo the nulling on an ill-conditioned channel.
        d: [..., 2K, N_U, M_D], the precoders. User k sends √(p_k/N_U)·D_k·s_k.
        q: [..., 2K, M_D, N_U], the decoders.
        h: [..., N_R, 2·K·N_U], the channel or estimate that the design was made for.
        p_user, no_user: [..., 2K], each user's power limit and noise power.
        p_relay, no_relay: [...], the relay's.
        err_var: [..., 2K], the variance of the error in each entry of a user's part of ``h``,
            or None if ``h`` was taken as exact.
    """

    f_r: tf.Tensor
    core: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None = None

    def relay_matrix(self) -> tf.Tensor:
        """W, [..., N_R, N_R]."""
        f_r = double(self.f_r)
        return tf.cast(tf.matmul(f_r, double(self.core) @ f_r, transpose_a=True), self.h.dtype)


def scaled_precoders(d: tf.Tensor, p_user: tf.Tensor) -> tf.Tensor:
    """√(p_k/N_U)·D_k, in double precision."""
    return scale(double(d), sqrt(double(p_user) / d.shape[-2])[..., None, None])
