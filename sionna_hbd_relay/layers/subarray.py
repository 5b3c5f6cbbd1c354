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
    """Each RF chain drives only its own N_R/M_R neighbouring antennas: N_R phase shifters in all.

    The phases are turned to capture as much as they can of the subspace of H's columns. If M_R does
    not divide N_R, the sub-arrays differ by one antenna.

    Args:
        num_iterations: Steps of that search.
        num_rf_chains, phase_bits, precision: As for :class:`EGCBeamformer`.

    Input:
        h: [..., N_R, 2·K·N_U], the channel.

    Output:
        f_r: [..., M_R, N_R], with one entry in each column and rows of unit norm.
    """

    def __init__(self, num_iterations: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.num_iterations = checks.integer("num_iterations", num_iterations, 0)

    def call(
        self,
        h: tf.Tensor,
        band: tf.Tensor | None = None,
        precision: str | None = None,
        served: tf.Tensor | None = None,
    ) -> tf.Tensor:
        check_tall("h", h, "N_R")
        num_chains = checks.rf_chains(self.num_rf_chains, *h.shape[-2:])
        basis = analog.subspace_basis(self._round(h, "double"))
        f_r = analog.subarray_phases(basis, num_chains, self.num_iterations)
        return self._round(analog.quantize(f_r, self.phase_bits), precision)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_iterations": self.num_iterations}
