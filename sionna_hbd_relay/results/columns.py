"""The results that a sweep's rows hold."""

from typing import Any

from ..power_model import PowerModel
from ..settings import Point
from . import statistics


def result_columns(points: list[Point], has_outage: bool) -> list[str]:
    columns = [*statistics.SE_COLUMNS, *statistics.OUTAGE_COLUMNS * has_outage]
    columns += statistics.ENERGY_COLUMNS * any(p.get("bandwidth_mhz") is not None for p in points)
    if "num_symbols" in points[0]:
        streams = range(1, max(p["num_streams"] for p in points) + 1)
        columns += [*statistics.BER_COLUMNS, *(f"{statistics.STREAM_COLUMN}{i}" for i in streams)]
    return columns


def with_energy(p: Point, result: dict[str, Any]) -> dict[str, Any]:
    """The mean rate over the mean power, in bit/J. The radiated power comes in units of noise."""
    result = dict(result)
    if p.get("bandwidth_mhz") is not None:
        radiated, chains, shifters = (result.pop(name) for name in statistics.CONSUMPTION)
        chain, shifter = p["p_rf_chain_mw"] / 1e3, p["p_phase_shifter_mw"] / 1e3
        model = PowerModel(chain, shifter, p["amplifier_efficiency"], p_user_chain=chain)
        radiated *= 10 ** (p["noise_dbm"] / 10 - 3) * p["num_subcarriers"]
        drawn = model.drawn(radiated, chains, shifters, 2 * p["num_pairs"] * p["num_user_ant"])
        result["energy_efficiency"] = 1e6 * p["bandwidth_mhz"] * result["se"] / drawn
        result["power_drawn_w"] = drawn
    return result
