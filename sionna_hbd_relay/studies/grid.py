"""From lists of values to checked points, with no TensorFlow, so that mistakes show at once."""

import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .. import checks
from ..names import ANOMAX_SCHEMES, FULL_RF_SCHEMES, SEARCHED_SCHEMES
from ..settings import BOUND, ENERGY, SETTINGS, Point, settings_of
from .limits import check_points

Grid = dict[str, list[Any]]

_POWERS = ("ebno_db", "snr_db", "p_user_dbm")
_DEFAULT_POWER = {"se": {"snr_db": [20.0]}, "ber": {"ebno_db": [-10 + 2.5 * i for i in range(7)]}}
_MINIMUM = {"num_steps": 0, "pilot_repetitions": 0}
_OPTIONAL = ["num_streams", "num_rf_chains", "phase_bits", "coderate"]
_OPTIONAL += ["beamformer", "adc_bits", "backoff_db"]


def read_grid(kind: str, given: dict[str, Any], own_schemes: Collection[str] = ()) -> Grid:
    """A list of values for every setting, the defaults included."""
    known = settings_of(kind)
    for name in given:
        checks.choice("setting", name, known)
    given = {name: value for name, value in given.items() if value is not None}
    powers = [name for name in _POWERS if name in given]
    physical = [name for name in ("p_user_dbm", "noise_dbm", "p_relay_dbm") if name in given]
    if len(powers) > 1:
        raise ValueError(f"{' and '.join(powers)} all set the users' power: give one of them.")
    if physical and (physical[:2] != ["p_user_dbm", "noise_dbm"] or "relay_power_db" in given):
        raise ValueError(
            f"With {physical[0]}, powers are in physical units: give both p_user_dbm and "
            "noise_dbm, and p_relay_dbm in place of relay_power_db."
        )
    if (figures := given.keys() & ENERGY) and (len(figures) < len(ENERGY) or not physical):
        raise ValueError(
            f"{min(figures)} asks for energy efficiency: give all of {', '.join(ENERGY)}, with "
            "powers as p_user_dbm and noise_dbm."
        )
    if not powers:
        given.update(_DEFAULT_POWER[kind])
    return {
        name: _values(name, given[name], own_schemes) if name in given else [setting.default]
        for name, setting in known.items()
    }


def _values(name: str, given: Any, own_schemes: Collection[str]) -> list[Any]:
    several = isinstance(given, list | tuple | range) or np.ndim(given) > 0
    if several:
        check_points(len(given))
    values = [_value(name, value, own_schemes) for value in (given if several else [given])]
    if not values:
        raise ValueError(f"{name} is empty: give at least one value.")
    return list(dict.fromkeys(values))


def _value(name: str, value: Any, own_schemes: Collection[str]) -> Any:
    setting = SETTINGS[name]
    if value is None and name in _OPTIONAL:
        return None
    if setting.choices:
        own = own_schemes if name == "scheme" else ()
        return str(checks.choice(name, value, [*setting.choices, *own]))
    if setting.kind is int:
        return checks.integer(name, value, _MINIMUM.get(name, 1))
    if name.endswith(("_db", "_dbm")):
        return checks.number(name, value, -200, 200)
    return checks.number(name, value, 0, math.inf, "[)")


def expand(grid: Grid, adjust: Callable[[Point], Point] = dict) -> list[Point]:
    """Every combination, once. A setting that does not apply to a point is None there.

    ``adjust`` gives a point the settings that a user's own relay decides.
    """
    check_points(math.prod(map(len, grid.values())))
    points = {}
    for combination in itertools.product(*grid.values()):
        point = adjust(dict(zip(grid, combination, strict=True)))
        _check(point)
        point["num_streams"] = checks.streams(point["num_streams"], point["num_user_ant"])
        point.update(dict.fromkeys(_unused(point)))
        points[tuple(point.values())] = {**point, **levels_of(point)}
    for name, values in grid.items():
        if values != [SETTINGS[name].default] and all(p[name] is None for p in points.values()):
            raise ValueError(
                f"{name}={values[-1]} has no effect on any point: leave it out, or add a scheme or "
                "channel that it applies to. It reaches a relay of your own only if you give that "
                "as a function of the settings."
            )
    return list(points.values())


def _check(p: Point) -> None:
    width = 2 * p["num_pairs"] * p["num_user_ant"]
    checks.relay_size(p["num_relay_ant"], p["num_pairs"], p["num_user_ant"])
    checks.rf_chains(p["num_rf_chains"], p["num_relay_ant"], width)
    checks.integer("phase_bits", p["phase_bits"] or 1, 1, 16)
    checks.integer("adc_bits", p["adc_bits"] or 1, 1, 12)
    checks.number("backoff_db", p["backoff_db"] or 0, -10, 100)
    if p.get("amplifier_efficiency") is not None:
        checks.number("amplifier_efficiency", p["amplifier_efficiency"], 0, 1, "(]")
    checks.number("beta", p["beta"] or 0, 0, 1)
    checks.number("antenna_correlation", p["antenna_correlation"], 0, 1, "[)")
    checks.number("time_correlation", p["time_correlation"], 0, 1, "(]")
    checks.number("subcarrier_spacing_khz", p["subcarrier_spacing_khz"], 0, 1e6, "(]")
    checks.csi(p["error_variance"], p["pilot_repetitions"], p["time_correlation"])
    if p["num_subcarriers"] > 1 and p["channel_model"] == "rayleigh":
        raise ValueError(
            f"num_subcarriers={p['num_subcarriers']} needs a channel with delays: choose a 3GPP "
            "channel_model, such as tdl-a."
        )
    if "num_symbols" in p:
        # A band carries whole OFDM symbols.
        p["num_symbols"] = -(-p["num_symbols"] // p["num_subcarriers"]) * p["num_subcarriers"]
        checks.code(p["num_symbols"], p["num_bits_per_symbol"], p["coderate"])
        if p["ber_method"] == "predicted" and p["coderate"] not in (None, 1):
            raise ValueError(
                f"ber_method=predicted is for uncoded bits, not coderate={p['coderate']}: run the "
                "coded points in a sweep of their own."
            )


def _unused(p: Point) -> list[str]:
    scheme, model, narrow = p["scheme"], p["channel_model"], p["num_subcarriers"] == 1
    built_in = scheme in SETTINGS["scheme"].choices
    rules = [
        (scheme in (*FULL_RF_SCHEMES, BOUND), ["beamformer", "num_rf_chains", "phase_bits"]),
        (built_in and scheme not in ANOMAX_SCHEMES, ["beta"]),
        (built_in and scheme not in SEARCHED_SCHEMES, ["objective", "num_steps"]),
        (scheme == BOUND, ["power_allocation", "group_size", "adc_bits", "backoff_db", *ENERGY]),
        (scheme == "df", ["power_allocation"]),
        (scheme == BOUND, ["error_variance", "pilot_repetitions", "time_correlation"]),
        (model != "rayleigh", ["antenna_correlation"]),
        (
            not model.startswith(("cdl", "tdl") if narrow else ("cdl", "tdl", "sv")),
            ["delay_spread_ns"],
        ),
        (narrow, ["group_size"]),
        (narrow or model == "file", ["subcarrier_spacing_khz"]),
    ]
    return [name for applies, names in rules if applies for name in names if name in p]


def levels_of(p: Point) -> Point:
    """``snr_db`` and ``relay_power_db``, however the powers were given."""
    if p["p_user_dbm"] is not None:
        relay = p["p_user_dbm"] if p["p_relay_dbm"] is None else p["p_relay_dbm"]
        levels = p["p_user_dbm"] - p["noise_dbm"], relay - p["p_user_dbm"]
    elif p["snr_db"] is None:
        levels = p["ebno_db"] + 10 * math.log10(bits_per_use(p)), p["relay_power_db"] or 0.0
    else:
        levels = p["snr_db"], p["relay_power_db"] or 0.0
    if not all(abs(level) <= 200 for level in levels):
        raise ValueError(
            f"These powers make an SNR of {levels[0]:g} dB and put the relay {levels[1]:g} dB "
            "above a user: keep both within 200 dB, with p_user_dbm and noise_dbm in dBm."
        )
    return {"snr_db": levels[0], "relay_power_db": levels[1]}


def bits_per_use(p: Point) -> float:
    """The data bits that a user sends in one symbol time."""
    _, length, k = checks.code(p["num_symbols"], p["num_bits_per_symbol"], p["coderate"])
    return k / length * p["num_streams"]
