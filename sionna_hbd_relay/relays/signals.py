"""Both phases at signal level."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf
from sionna.phy.utils import complex_normal

from .. import checks
from ..designs.design import Design, meet, scaled_precoders, traits_of
from ..designs.front_end import Distorter, converters, power_amplifiers
from ..designs.receiver import expected_hops, soft_outputs, unit_gain
from ..designs.reception import expected_echo
from ..kernels.blocks import merge_rows, of_partner, split_rows
from ..kernels.elementwise import double, scale, sqrt
from ..kernels.runtime import no_autograph, product_dtype
from .saving import SavedWithStages

# From symbols to what a decoder gives, and the symbols that it is after.
Probe = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]
_STEPS = ("precode", "multiple_access", "amplify", "broadcast")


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
        return self.decode(self._transmit(design, s, h, h if h_down is None else h_down), s, design)

    def _transmit(self, design: Design, s: tf.Tensor, h: tf.Tensor, h_down: tf.Tensor) -> tf.Tensor:
        """Both phases, from the users' symbols to their antennas."""
        y_relay = self.multiple_access(self.precode(s, design), h, design)
        return self.broadcast(self.amplify(y_relay, design), h_down, design)

    def _probes(self, design: Design, h: tf.Tensor, h_down: tf.Tensor) -> list[Probe]:
        """For each hop, the way from symbols to its decoders' outputs, as in ``hops``."""
        echo = expected_echo(design)

        def probe(s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            y = double(self._transmit(design, s, h, h_down)) - echo @ s
            return double(design.q) @ y, of_partner(s, -3)

        return [probe]

    @property
    def _is_predictable(self) -> bool:
        """Whether a design tells all that happens to a signal."""
        steps = (getattr(self, name) for name in _STEPS)
        blocks = (x for x in (self.adc, self.power_amplifier) if x is not None)
        return all(map(checks.is_ours, steps)) and all(Distorter(x).is_known for x in blocks)

    def precode(self, s: Any, design: Design) -> tf.Tensor:
        """x_k = √(p_k/N_U)·D_k·s_k, (1): [..., 2K, M_D, symbols] → [..., 2K, N_U, symbols]."""
        design, s = meet(design, s=s)
        return self._product(scaled_precoders(design.d, design.p_user), s)

    def multiple_access(self, x: Any, h: Any, design: Design) -> tf.Tensor:
        """Phase 1, y_R = H·x + n_R, (2): [..., 2K, N_U, symbols] → [..., N_R, symbols]."""
        design, x, h = meet(design, x=x, h=h)
        return self._add_noise(self._product(h, merge_rows(x)), design.no_relay)

    def amplify(self, y_relay: Any, design: Design) -> tf.Tensor:
        """x_R = W·y_R, (3), with any converters and amplifiers: both [..., N_R, symbols]."""
        design, y = meet(design, y_relay=y_relay)
        return self._radiate(design.core @ self._digitize(y, design), design)

    def _digitize(self, y_relay: tf.Tensor, design: Design) -> tf.Tensor:
        """F_r·y_R behind the converters."""
        own, traits = (self.adc, self.power_amplifier), traits_of(design)
        if own != (None, None) and (traits.adc, traits.power_amplifier) == (None, None):
            raise ValueError(
                "design was made without this relay's adc or power_amplifier: make it with this "
                "relay's design or design_from_matrix."
            )
        return converters(design)(double(design.f_r) @ double(y_relay), self.cdtype)

    def _radiate(self, x: tf.Tensor, design: Design) -> tf.Tensor:
        """F_rᵀ·x behind the power amplifiers."""
        drive = tf.matmul(double(design.f_r), x, transpose_a=True)
        return tf.cast(power_amplifiers(design)(drive, self.cdtype), self.cdtype)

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
        decoded = double(design.q) @ (double(y) - expected_echo(design) @ double(s))
        s_hat, no_eff = soft_outputs(decoded, *unit_gain(*expected_hops(design)), self.cdtype)
        return of_partner(s_hat, -3), of_partner(no_eff, -3)

    def _product(self, a: tf.Tensor, b: tf.Tensor, transpose_a: bool = False) -> tf.Tensor:
        a, b = (tf.cast(x, product_dtype(self.cdtype)) for x in (a, b))
        return tf.cast(tf.matmul(a, b, transpose_a=transpose_a), self.cdtype)

    def _add_noise(self, y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        deviation = sqrt(double(no))[..., None, None]
        y += tf.zeros_like(deviation, y.dtype)  # so that no two entries share their noise
        noise = complex_normal(tf.shape(y), precision=self.precision)
        return y + scale(tf.ensure_shape(noise, y.shape), deviation)
