"""From lists of values to checked points, with no TensorFlow, so that mistakes show at once."""

import itertools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ... import checks
from ...arguments.ranges import OneOf
from ...schemes import TABLE
from ...settings import (
    ENERGY,
    LEVELS,
    SETTINGS,
    Feeds,
    Grid,
    Point,
    Value,
    applies_to,
    is_baseline,
    sends_bits,
    settings_of,
    values_for,
    what_it_needs,
)
from .sizes import check_points

_POWERS = ("ebno_db", "snr_db", "p_user_dbm")
_DEFAULT_POWER = {"se": {"snr_db": [20.0]}, "ber": {"ebno_db": [-10 + 2.5 * i for i in range(7)]}}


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
    figures = given.keys() & {*ENERGY, "adc_fj_per_step"}
    if figures and not (figures.issuperset(ENERGY) and physical):
        raise ValueError(
            f"{min(figures)} asks for energy efficiency: give all of {', '.join(ENERGY)}, with "
            "powers as p_user_dbm and noise_dbm."
        )
    if "distance_m" in given and not physical:
        raise ValueError(
            "distance_m gives the channels a path loss, which needs powers in dBm: give p_user_dbm "
            "and noise_dbm, such as 23 and -94."
        )
    if not powers:
        given.update(_DEFAULT_POWER[kind])
    return {
        name: _values(name, given[name], own_schemes) if name in given else [setting.default]
        for name, setting in known.items()
    }


def as_values(given: Any) -> list[Any]:
    """What a user gives for a setting, one value or several, as a list."""
    if not (isinstance(given, list | tuple | range) or np.ndim(given) > 0):
        return [given]
    check_points(len(given))
    return list(given)


def _values(name: str, given: Any, own_schemes: Collection[str]) -> list[Value]:
    values = [_value(name, value, own_schemes) for value in as_values(given)]
    if not values:
        raise ValueError(f"{name} is empty: give at least one value.")
    return list(dict.fromkeys(values))


def _value(name: str, value: object, own_schemes: Collection[str]) -> Value:
    setting = SETTINGS[name]
    if value is None and setting.optional:
        return None
    allowed = OneOf((*setting.choices, *own_schemes)) if name == "scheme" else setting.values
    return allowed.read(name, value)


def expand(grid: Grid, adjust: Callable[[Point], Point] = dict) -> list[Point]:
    """Every combination, once. A setting that does not apply to a point is None there.

    ``adjust`` gives a point the settings that a user's own relay decides.
    """
    check_points(math.prod(map(len, grid.values())))
    points = {}
    for combination in itertools.product(*grid.values()):
        point = adjust(dict(zip(grid, combination, strict=True)))
        _check_together(point)
        point = {name: x if applies_to(name, point) else None for name, x in point.items()}
        points[tuple(point.values())] = {**point, **levels_of(point)}
    return list(points.values())


def check_settings_apply(grid: Grid, points: list[Point]) -> None:
    """Refuse a given setting that none of these points has."""
    for name, values in grid.items():
        if values != [SETTINGS[name].default] and all(p[name] is None for p in points):
            raise ValueError(
                f"{name}={values[-1]} has no effect on any point: leave it out, or add "
                f"{what_it_needs(name)}. If a relay of your own does not get it, give that as a "
                "function of the settings."
            )


def warn_of_idle_settings(grid: Grid, points: list[Point]) -> None:
    """Name each given setting that some points have, but that changes none of their numbers."""
    for name, values in grid.items():
        setting = SETTINGS[name]
        having = [p for p in points if p[name] is not None]
        if having and values != [setting.default] and not any(map(setting.matters, having)):
            checks.warn(
                f"{name}={values[-1]} changes no result with these other settings: leave it out."
            )


def _check_together(p: Point) -> None:
    """Check the rules that involve several settings, and fill in the sizes that follow."""
    has_beams = p["user_beams"] is not None
    p["num_streams"], num_beams = checks.streams_and_beams(
        p["num_streams"], p["num_user_beams"] if has_beams else None, p["num_user_ant"], has_beams
    )
    if p["scheme"] in TABLE:  # a user's own relay checks its size itself
        sizes = p["num_relay_ant"], p["num_pairs"], num_beams or p["num_user_ant"]
        checks.relay_size(*sizes, p["num_rf_chains"], p["stream_selection"] is not None)
    if is_baseline(p):
        _check_baseline(p)
    if p["distance_m"] is not None and p["channel_model"].endswith("-pathloss"):
        raise ValueError(
            f"channel_model={p['channel_model']} has a path loss of its own, beside that of "
            f"distance_m: choose {p['channel_model'].removesuffix('-pathloss')}, or no geometry."
        )
    checks.csi(p["error_variance"], p["pilot_repetitions"], p["time_correlation"])
    for name, levels in values_for(Feeds.USERS, p).items():
        if levels is not None:
            checks.levels_by_user(name, levels, 2 * p["num_pairs"])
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


def _check_baseline(p: Point) -> None:
    scheme = f"scheme={p['scheme']}"
    if "num_symbols" in p:
        raise ValueError(f"{scheme} has no relay that bits could pass: give it to an se sweep.")
    if p["direct_gain_db"] is None and p["distance_m"] is None:
        raise ValueError(
            f"{scheme} needs the channel between the users: give direct_gain_db, or a geometry "
            "with distance_m."
        )
    if p["objective"] == "energy":
        raise ValueError(f"objective=energy is for relays: leave it out, or leave out {scheme}.")


def levels_of(p: Point) -> Point:
    """``snr_db`` and ``relay_power_db``, however the powers were given."""
    levels = _levels(p, **values_for(Feeds.LEVEL, p))
    if not all(abs(level) <= 200 for level in levels):
        raise ValueError(
            f"These powers make an SNR of {levels[0]:g} dB and put the relay {levels[1]:g} dB "
            "above a user: keep both within 200 dB, with p_user_dbm and noise_dbm in dBm."
        )
    if (loss := _loss_db(p, **values_for(Feeds.SCALING, p))) > levels[0] + 200:
        raise ValueError(
            f"path_loss_db and power_scaling take {loss:g} dB from an SNR of {levels[0]:g} dB: "
            "leave at least -200 dB."
        )
    return {"snr_db": levels[0], "relay_power_db": levels[1]}


def effective_snrs_db(p: Point) -> tuple[float, float]:
    """A user's and the relay's power over the noise, after the power scaling and the path loss.

    A loss that all users share acts as lower powers do. Taking it from the powers keeps the
    channel's entries near 1, which is what a trained stage has seen.
    """
    snr_db = p["snr_db"] - _loss_db(p, **values_for(Feeds.SCALING, p))
    return snr_db, snr_db + p["relay_power_db"]


def _loss_db(p: Point, *, power_scaling: float, path_loss_db: float | None) -> float:
    return 10 * power_scaling * math.log10(p["num_relay_ant"]) + (path_loss_db or 0.0)


def _levels(
    p: Point,
    *,
    ebno_db: float,
    snr_db: float | None,
    p_user_dbm: float | None,
    p_relay_dbm: float | None,
    noise_dbm: float,
    relay_power_db: float | None,
) -> tuple[float, float]:
    if p_user_dbm is not None:
        relay_dbm = p_user_dbm if p_relay_dbm is None else p_relay_dbm
        return p_user_dbm - noise_dbm, relay_dbm - p_user_dbm
    if snr_db is None:
        snr_db = ebno_db + 10 * math.log10(bits_per_use(p))
    return snr_db, relay_power_db or 0.0


def bits_per_use(p: Point) -> float:
    """The data bits that a user sends in one symbol time."""
    _, length, k = checks.code(p["num_symbols"], p["num_bits_per_symbol"], p["coderate"])
    return k / length * p["num_streams"]


def defining_settings(point: Point) -> Point:
    """The settings that fix a point's numbers, without defaults, so a new one changes no ID."""
    levels = {name: round(point[name], 9) + 0.0 for name in ("snr_db", "relay_power_db")}
    chosen = {
        n: x for n, x in point.items() if n not in LEVELS and x not in (None, SETTINGS[n].default)
    }
    return {**chosen, **levels, "bits": sends_bits(point)}
