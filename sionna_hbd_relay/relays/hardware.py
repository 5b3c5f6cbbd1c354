"""Putting a relay's front end on a design."""

from typing import Any

from ..designs.band import Band
from ..designs.front_end import FrontEnd
from ..designs.reading import AnyDesign, read_design
from .own_code import own_steps


def front_end_of(relay: Any) -> FrontEnd:
    """The relay's ``front_end``, unless a subclass has something of its own by that name."""
    return relay.front_end if isinstance(relay.front_end, FrontEnd) else FrontEnd()


def hardware_of(relay: Any) -> FrontEnd:
    """All of the relay's blocks: its front end, with the two shorthands in their places."""
    adc, amplifier = ([] if x is None else [x] for x in (relay.adc, relay.power_amplifier))
    return front_end_of(relay).then(FrontEnd(rx_chains=adc, tx_antennas=amplifier))


def with_hardware(relay: Any, design: AnyDesign, meant: AnyDesign | None = None) -> AnyDesign:
    """The design with the relay's blocks in place of any that it has, and with its own steps.

    Its core keeps its power, or gets that of the design that is ``meant``.
    """
    hardware = hardware_of(relay)
    if (hardware.rx_chains or hardware.tx_chains) and not relay.is_hybrid:
        design = design.on_antennas()  # it has a chain for each antenna
    return _keeping_power(design, hardware, design.band, meant).replace(own_steps=own_steps(relay))


def on_grid(design: AnyDesign, band: Band) -> AnyDesign:
    """A wideband design whose blocks know which of the FFT's bins the ``band`` leaves unused."""
    if not (band.num_unused and design.hardware) or design.band.bins == band.bins:
        return design
    band = design.band._replace(fft_size=band.fft_size, bins=band.bins)
    return _keeping_power(read_design(design), design.hardware, band)


def _keeping_power(
    design: AnyDesign, hardware: FrontEnd, band: Band, meant: AnyDesign | None = None
) -> AnyDesign:
    """The design on other blocks or bins, with the gain that keeps the power behind its core."""
    if meant is not None or design.h_loop is not None:  # a loop passes all of the relay's blocks
        powers = (design if meant is None else meant).core_powers()
        return design.replace(hardware=hardware, band=band).with_powers(powers)
    old, new = design.hardware.before_core(), hardware.before_core()
    if old != new or (new and band != design.band):
        before = design.replace(hardware=old)
        design = before.replace(hardware=new, band=band).with_power_of(before)
    return design.replace(hardware=hardware, band=band)
