"""The results that a sweep's rows hold."""

from ..power_model import PowerModel
from ..schemes import TABLE, has_no_relay
from ..settings import Feeds, Point, values_for
from . import statistics


def result_columns(points: list[Point], has_outage: bool, has_baseline: bool) -> list[str]:
    columns = list(statistics.SE_COLUMNS)
    if any(p["scheme"] not in TABLE and not has_no_relay(p["scheme"]) for p in points):
        columns += statistics.MARKS
    if has_baseline:
        columns += ["baseline", *statistics.GAIN_COLUMNS]
    if has_outage:
        columns += statistics.OUTAGE_COLUMNS
    if any(p.get("bandwidth_mhz") is not None for p in points):
        columns += statistics.ENERGY_COLUMNS
    if "num_symbols" in points[0]:
        streams = range(1, max(p["num_streams"] for p in points) + 1)
        columns += [*statistics.BER_COLUMNS, *(f"{statistics.STREAM_COLUMN}{i}" for i in streams)]
    users = range(1, 2 * max(p["num_pairs"] for p in points) + 1)
    return [*columns, *(f"{statistics.USER_COLUMN}{k}" for k in users)]


def with_energy(p: Point, result: statistics.Result, adc_bits: int | None) -> statistics.Result:
    """``result`` with the mean rate over the mean power in bit/J, if the point asks for it."""
    if p.get("bandwidth_mhz") is None:
        return result
    # Chunks of release 0.2 do not count the users' chains, since each antenna had one.
    result = {"user_chains": 2 * p["num_pairs"] * p["num_user_ant"], **result}
    radiated, chains, shifters, user_chains = (result.pop(name) for name in statistics.CONSUMPTION)
    radiated *= watts_per_unit(p) * p["num_subcarriers"]
    drawn = power_model_of(p).drawn(radiated, chains, shifters, user_chains, adc_bits)
    result["energy_efficiency"] = 1e6 * p["bandwidth_mhz"] * result["se"] / drawn
    result["power_drawn_w"] = drawn
    return result


def power_model_of(p: Point) -> PowerModel:
    """The hardware's figures. A user's RF chain draws what one of the relay's does."""
    return _power_model(**values_for(Feeds.ENERGY, p))


def _power_model(
    *,
    p_rf_chain_mw: float,
    p_phase_shifter_mw: float,
    amplifier_efficiency: float,
    bandwidth_mhz: float,
    adc_fj_per_step: float | None,
) -> PowerModel:
    chain, shifter = p_rf_chain_mw / 1e3, p_phase_shifter_mw / 1e3
    converters = (None, None) if adc_fj_per_step is None else (adc_fj_per_step, 1e6 * bandwidth_mhz)
    return PowerModel(chain, shifter, amplifier_efficiency, chain, 0.0, *converters)


def watts_per_unit(p: Point) -> float:
    """What a sender radiates for an SNR of 1 after ``path_loss_db``; 0 without powers in dBm."""
    if p["noise_dbm"] is None:
        return 0.0
    return float(10 ** ((p["noise_dbm"] + (p["path_loss_db"] or 0)) / 10 - 3))
