"""The partially connected analog stage."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import check_tall
from ..kernels import analog
from .analog import AnalogBeamformer
from .stage import serializable


@serializable
class SubarrayBeamformer(AnalogBeamformer):
    r"""A partially connected analog stage, with N_R phase shifters in place of M_R·N_R.

    Each RF chain drives only its own N_R/M_R neighbouring antennas. If M_R does not divide N_R,
    the sub-arrays differ by one antenna. With U an orthonormal basis of H's columns, a search
    turns the phases to raise

    .. math::
        \det\left(U^H F_r^H F_r U\right),

    which measures how much of the channel's column space reaches the RF chains.

    Args:
        num_iterations: The number of steps in that search.
        num_rf_chains: The number of RF chains and sub-arrays M_R, from 2·K·N_U (the default) to
            N_R.
        phase_bits, precision: As for :class:`EGCBeamformer`.

    Input:
        h: [..., N_R, 2·K·N_U], complex. The channel from all users to the relay.

    Output:
        f_r: [..., M_R, N_R], complex. The analog matrix. Each column has one entry that is not
            zero, and each row has unit norm.
    """

    keeps_limits = True

    def __init__(
        self,
        num_iterations: int = 10,
        *,
        num_rf_chains: int | None = None,
        phase_bits: int | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            num_rf_chains=num_rf_chains, phase_bits=phase_bits, precision=precision, **kwargs
        )
        self.num_iterations = checks.integer("num_iterations", num_iterations, 0)

    def call(
        self,
        h: tf.Tensor,
        band: tf.Tensor | None = None,
        precision: str | None = None,
        served: tf.Tensor | None = None,
        phase_bits: int | None = None,
        interference: tf.Tensor | None = None,
    ) -> tf.Tensor:
        check_tall("h", h, "N_R")
        num_chains = checks.rf_chains(self.num_rf_chains, *h.shape[-2:])
        basis = analog.subspace_basis(self._round(h, "double"))
        f_r = analog.subarray_phases(basis, num_chains, self.num_iterations)
        return self._round(analog.quantize(f_r, self.phase_bits or phase_bits), precision)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_iterations": self.num_iterations}
