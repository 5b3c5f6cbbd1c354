"""Fitting a relay's converters and power amplifiers to a design that was made for ideal ones."""

from typing import Any

from .. import checks
from ..designs.band import Band
from ..designs.design import Design, with_traits
from ..designs.front_end import Distorter
from ..designs.reception import expected_power
from ..kernels.elementwise import is_zero, sqrt
from .calling import check_stage


def with_front_end(design: Design, relay: Any, band: Band) -> Design:
    """The converters change the power that reaches the amplifiers, so α is set again."""
    if relay.adc is not None:
        if not relay.is_hybrid:  # each antenna has its own converter
            design = design._on_antennas()
        ideal = expected_power(design)
        design = with_traits(design, wide=band.is_wide, adc=relay.adc)
        real = expected_power(design)
        design = design._with_gain(sqrt(ideal / (real + is_zero(real))))
    if relay.power_amplifier is not None:
        design = with_traits(design, wide=band.is_wide, power_amplifier=relay.power_amplifier)
    return design


def check_front_end(adc_bits: int | None, adc: Any, power_amplifier: Any) -> None:
    if adc_bits is not None and adc is not None:
        raise ValueError(f"adc_bits={adc_bits} and adc both set the converters: give one of them.")
    for role, block in (("adc", adc), ("power_amplifier", power_amplifier)):
        if block is not None:
            check_stage(role, block)
        if block is not None and not Distorter(block).is_known:
            checks.warn(
                f"The {role} has no bussgang method, so the metrics and no_eff leave its "
                "distortion out. Links and sweeps measure SE on simulated symbols instead."
            )
