"""This project's analog stage."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels import analog
from .analog import AnalogBeamformer
from .stage import serializable


@serializable
class SubspaceBeamformer(AnalogBeamformer):
    """The phases of an orthonormal basis of H's columns, rotated to lose little by it.

    EGC squares the condition number of a correlated channel; this stage does not.

    Args:
        num_iterations: Rotations of the basis toward its own phases.
        num_rf_chains, phase_bits, precision: As for :class:`EGCBeamformer`.

    Input:
        h: [..., N_R, 2·K·N_U], the channel.

    Output:
        f_r: [..., M_R, N_R], every entry of modulus 1/√N_R.
    """

    def __init__(self, num_iterations: int = 5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.num_iterations = checks.integer("num_iterations", num_iterations, 0)

    def aim(self, h: tf.Tensor) -> tf.Tensor:
        return analog.rotate_toward_phases(analog.subspace_basis(h), self.num_iterations)

    def aim_at_served(self, h: tf.Tensor, served: tf.Tensor) -> tf.Tensor:
        return analog.rotate_toward_phases(analog.subspace_basis(h), self.num_iterations, served)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "num_iterations": self.num_iterations}
