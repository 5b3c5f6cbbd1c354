"""What hardware draws. Importing this loads no TensorFlow."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from . import checks

if TYPE_CHECKING:
    import tensorflow as tf


@dataclass(frozen=True)
class PowerModel:
    """What the hardware draws, in watts. No figure is built in: take yours from your hardware.

    Attributes:
        p_rf_chain: Each of the relay's RF chains, with its converters.
        p_phase_shifter: Each phase shifter: M_R·N_R if fully connected, N_R with sub-arrays, and
            N_U·L for each user with phase-only beams.
        amplifier_efficiency: Of every power amplifier, in (0, 1].
        p_user_chain: Each of the users' RF chains: one for an antenna, or for a phase-only beam.
        p_static: All else.
    """

    p_rf_chain: float
    p_phase_shifter: float
    amplifier_efficiency: float
    p_user_chain: float = 0.0
    p_static: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            checks.number(name, value, 0, math.inf, "[)")
        checks.number("amplifier_efficiency", self.amplifier_efficiency, 0, 1, "(]")

    def drawn(
        self,
        radiated: "float | tf.Tensor",
        num_chains: "float | tf.Tensor",
        num_shifters: "float | tf.Tensor",
        num_user_chains: int,
    ) -> "float | tf.Tensor":
        """The watts that the whole system draws, for a mean ``radiated`` power."""
        relay = num_chains * self.p_rf_chain + num_shifters * self.p_phase_shifter
        rest = num_user_chains * self.p_user_chain + self.p_static
        return radiated / self.amplifier_efficiency + relay + rest
