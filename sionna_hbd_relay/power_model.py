"""What hardware draws. Importing this loads no TensorFlow."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from . import checks

if TYPE_CHECKING:
    import tensorflow as tf


@dataclass(frozen=True)
class PowerModel:
    r"""The power that the relay's and the users' hardware draws, for :func:`energy_efficiency`.

    .. math::
        P_\mathrm{drawn} = \frac{P_\mathrm{radiated}}{\eta}
        + n_\mathrm{chain} (P_\mathrm{chain} + 2 \cdot \mathrm{FOM} \cdot 2^b f_s)
        + n_\mathrm{shifter} P_\mathrm{shifter}
        + n_\mathrm{user\,chain} P_\mathrm{user\,chain} + P_\mathrm{static}.

    No figure is built in: take yours from your hardware.

    Attributes:
        p_rf_chain: In watts, for each of the relay's RF chains. That includes its converters,
            unless ``adc_fj_per_step`` is given.
        p_phase_shifter: In watts, for each phase shifter. A fully connected relay has M_R·N_R of
            them, one with sub-arrays N_R, and each user with phase-only beams N_U·L.
        amplifier_efficiency: The efficiency η of every power amplifier, in (0, 1].
        p_user_chain: In watts, for each of the users' RF chains. A user has one for each antenna,
            or for each beam if phase shifters form its beams.
        p_static: In watts, for all else.
        adc_fj_per_step: The converters' figure of merit FOM, in femtojoules for each conversion
            step. Each of the relay's chains has two of b bits, so the relay needs ``adc_bits``.
        sample_rate: Their rate f_s in Hz, which goes with that figure.
    """

    p_rf_chain: float
    p_phase_shifter: float
    amplifier_efficiency: float
    p_user_chain: float = 0.0
    p_static: float = 0.0
    adc_fj_per_step: float | None = None
    sample_rate: float | None = None

    def __post_init__(self) -> None:
        if (self.adc_fj_per_step is None) != (self.sample_rate is None):
            raise ValueError(
                f"adc_fj_per_step={self.adc_fj_per_step} and sample_rate={self.sample_rate} set "
                "the converters' power together: give both, or neither."
            )
        for name, value in asdict(self).items():
            if value is not None or name not in ("adc_fj_per_step", "sample_rate"):
                checks.number(name, value, 0, math.inf, "[)")
        checks.number("amplifier_efficiency", self.amplifier_efficiency, 0, 1, "(]")

    def drawn(
        self,
        radiated: "float | tf.Tensor",
        num_chains: "float | tf.Tensor",
        num_shifters: "float | tf.Tensor",
        num_user_chains: int,
        adc_bits: int | None = None,
    ) -> "float | tf.Tensor":
        """The power that the whole system draws.

        Args:
            radiated: The power that the relay and all users radiate, in watts, averaged over time.
            num_chains: The number of the relay's RF chains.
            num_shifters: The number of phase shifters, the users' included.
            num_user_chains: The number of RF chains of all users together.
            adc_bits: The resolution of the relay's converters; None for ideal ones.

        Returns:
            The power in watts, in the shape to which the arguments broadcast.
        """
        p_chain = self.p_rf_chain
        if self.adc_fj_per_step is not None and self.sample_rate is not None:
            if adc_bits is None:
                raise ValueError(
                    f"adc_fj_per_step={self.adc_fj_per_step:g} would make ideal converters draw "
                    "infinite power: give the relay adc_bits, or leave that figure out."
                )
            p_chain += 2 * 1e-15 * self.adc_fj_per_step * 2**adc_bits * self.sample_rate
        relay = num_chains * p_chain + num_shifters * self.p_phase_shifter
        rest = num_user_chains * self.p_user_chain + self.p_static
        return radiated / self.amplifier_efficiency + relay + rest
