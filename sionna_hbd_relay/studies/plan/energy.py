"""Whether a sweep has all that its energy efficiency needs."""

from ... import checks
from ...settings import ENERGY, Point
from .own_relays import OwnRelays


def check_energy(points: list[Point], relays: OwnRelays) -> None:
    """Refuse a point whose watts are unknown, and warn if the converters' bits come for free."""
    bits = set()
    for p in points:
        has_figures = p.get("bandwidth_mhz") is not None
        if relays.seeks_energy(p) and not has_figures:
            raise ValueError(
                f"The relay {p['scheme']!r} has the objective energy: give an se sweep all of "
                f"{', '.join(ENERGY)}, with powers as p_user_dbm and noise_dbm."
            )
        if has_figures and p["adc_fj_per_step"] is None:
            bits.add(relays.adc_bits(p))
        elif has_figures and relays.adc_bits(p) is None:
            raise ValueError(
                f"adc_fj_per_step={p['adc_fj_per_step']:g} would make the ideal converters of "
                f"{p['scheme']!r} draw infinite power: give adc_bits, and no none among them."
            )
    if len(bits) > 1:
        checks.warn(
            "The converters draw the same power at all adc_bits, so energy efficiency shows no "
            "trade-off: give their figure of merit, such as adc_fj_per_step=500."
        )
