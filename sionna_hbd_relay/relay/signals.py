"""Both phases at signal level."""

from typing import Any

import tensorflow as tf
from sionna.phy.utils import complex_normal

from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import double, scale, sqrt
from ..kernels.runtime import no_autograph, product_dtype
from .design import Design, meet, scaled_precoders
from .receiver import Receiver
from .saving import SavedWithStages


class SignalPath(SavedWithStages):
    """The part of :class:`TwoWayRelay` that carries symbols. A design holds all that it needs."""

    @no_autograph
    def __call__(self, s: Any, h: Any, design: Design, h_down: Any = None, **kwargs: Any) -> Any:
        design, s, h, h_down = meet(design, s=s, h=h, h_down=h_down)
        if h_down is not None:
            kwargs["h_down"] = h_down
        return super().__call__(s, h, design=design, **kwargs)

    def call(
        self, s: tf.Tensor, h: tf.Tensor, design: Design, h_down: tf.Tensor | None = None
    ) -> tuple[tf.Tensor, tf.Tensor]:
        y_relay = self.multiple_access(self.precode(s, design), h, design)
        x_relay = self.amplify(y_relay, design)
        return self.decode(
            self.broadcast(x_relay, h if h_down is None else h_down, design), s, design
        )

    def precode(self, s: Any, design: Design) -> tf.Tensor:
        """x_k = √(p_k/N_U)·D_k·s_k, (1): [..., 2K, M_D, symbols] → [..., 2K, N_U, symbols]."""
        design, s = meet(design, s=s)
        return self._product(scaled_precoders(design.d, design.p_user), s)

    def multiple_access(self, x: Any, h: Any, design: Design) -> tf.Tensor:
        """Phase 1, y_R = H·x + n_R, (2): [..., 2K, N_U, symbols] → [..., N_R, symbols]."""
        design, x, h = meet(design, x=x, h=h)
        return self._add_noise(self._product(h, merge_rows(x)), design.no_relay)

    def amplify(self, y_relay: Any, design: Design) -> tf.Tensor:
        """x_R = W·y_R, (3): both [..., N_R, symbols]."""
        design, y = meet(design, y_relay=y_relay)
        f_r = double(design.f_r)
        x = tf.matmul(f_r, design.core @ (f_r @ double(y)), transpose_a=True)
        return tf.cast(x, self.cdtype)

    def broadcast(self, x_relay: Any, h: Any, design: Design) -> tf.Tensor:
        """Phase 2, y_k = H_kᵀ·x_R + n_k, (4): [..., N_R, symbols] → [..., 2K, N_U, symbols]."""
        design, x, h = meet(design, x_relay=x_relay, h=h)
        y = split_rows(self._product(h, x, transpose_a=True), design.d.shape[-2])
        return self._add_noise(y, design.no_user)

    @no_autograph
    def decode(self, y: Any, s: Any, design: Design) -> tuple[tf.Tensor, tf.Tensor]:
        """Each user subtracts the echo of its own ``s`` from ``y``, (5), and applies Q, (7).

        Returns:
            ``s_hat`` and ``no_eff``, as calling the relay does.
        """
        design, y, s = meet(design, y=y, s=s)
        return Receiver.of(design).soft_outputs(tf.cast(y, self.cdtype), s)

    def _product(self, a: tf.Tensor, b: tf.Tensor, transpose_a: bool = False) -> tf.Tensor:
        a, b = (tf.cast(x, product_dtype(self.cdtype)) for x in (a, b))
        return tf.cast(tf.matmul(a, b, transpose_a=transpose_a), self.cdtype)

    def _add_noise(self, y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        deviation = sqrt(double(no))[..., None, None]
        y += tf.zeros_like(deviation, y.dtype)  # so that no two entries share their noise
        noise = complex_normal(tf.shape(y), precision=self.precision)
        return y + scale(tf.ensure_shape(noise, y.shape), deviation)
