"""The analog stage for a wide band."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels import analog, linalg
from ..kernels.band_phases import band_capacity, best_turn
from ..kernels.elementwise import double
from ..kernels.runtime import product_dtype
from .stage import serializable
from .subspace import SubspaceBeamformer


@serializable
class RefinedBeamformer(SubspaceBeamformer):
    r"""An analog stage whose one matrix is fitted to all subcarriers of a band.

    It starts from :class:`SubspaceBeamformer`, and turns the phases by L-BFGS to raise

    .. math::
        \sum_f \ln \det\left(I + \Lambda^{-1/2} H_f^H P H_f \Lambda^{-1/2}\right), \qquad
        \lambda_k = \frac{\sigma_R^2}{\max(p_k, p_{k'})} + \frac{2 K \sigma_k^2}{P_R}.

    P is the projector on the rows of F_r, and λ_k is the noise of both hops over the power, on each
    of user k's antennas. By this measure the result is never worse than its start, also after its
    phases are rounded. Gradients pass through the start, and warn that they miss the search.

    Args:
        num_iterations: As for :class:`SubspaceBeamformer`.
        num_steps: The number of steps of L-BFGS.
        num_rf_chains, phase_bits, precision: As for :class:`EGCBeamformer`.

    Input:
        h: [..., N_R, 2·K·N_U], complex. The channel that the start is made for.
        subcarriers: [..., num_subcarriers, N_R, 2·K·N_U], complex, by keyword. Each H_f·Λ^(−1/2),
            which a relay gives it. By default it is ``h`` alone.

    Output:
        f_r: [..., M_R, N_R], complex. The analog matrix, with every entry of modulus 1/√N_R.
    """

    keeps_limits = True

    def __init__(
        self,
        num_iterations: int = 5,
        *,
        num_steps: int = 7,
        num_rf_chains: int | None = None,
        phase_bits: int | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            num_iterations,
            num_rf_chains=num_rf_chains,
            phase_bits=phase_bits,
            precision=precision,
            **kwargs,
        )
        self.num_steps = checks.integer("num_steps", num_steps)

    def call(
        self,
        h: tf.Tensor,
        band: tf.Tensor | None = None,
        precision: str | None = None,
        served: tf.Tensor | None = None,
        phase_bits: int | None = None,
        interference: tf.Tensor | None = None,
        subcarriers: tf.Tensor | None = None,
    ) -> tf.Tensor:
        start = super().call(h, band, precision, served, phase_bits, interference)
        channels = h[..., None, :, :] if subcarriers is None else subcarriers
        channels = linalg.adjoint(tf.cast(channels, product_dtype(start.dtype)))
        sources = None if interference is None else self._round(interference, "double")
        start += tf.zeros_like(channels[..., 0, :1, :1], start.dtype)  # the powers may add axes
        turned = start * tf.cast(best_turn(start, channels, sources, self.num_steps), start.dtype)
        bits = self.phase_bits or phase_bits
        if bits is None:
            return turned
        rounded = analog.quantize(turned, bits)
        new, old = (band_capacity(double(x), channels, sources) for x in (rounded, start))
        return tf.where((new > old)[..., None, None], rounded, start)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_steps": self.num_steps}
