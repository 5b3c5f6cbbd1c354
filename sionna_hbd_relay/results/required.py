"""The SNR at which each curve of a study meets a target."""

import collections
import math
import os

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .crossing import first_crossing
from .statistics import MARKS
from .table import ALL_SETTINGS, Row, is_approximate, load_results, needs_draws

_ENDS = ("", "_low", "_high")
OWN_AXES = ("ebno_db", "p_user_dbm")  # along a curve, each is a constant away from snr_db


def required_snr(
    path: str | os.PathLike[str],
    *,
    ber: float | None = None,
    bler: float | None = None,
    se: float | None = None,
) -> list[Row]:
    """The lowest SNR at which each curve of a study meets a target. It never extrapolates.

    A curve is the points that differ only in the users' power. Between two of them, SE and the
    logarithm of an error rate are taken as straight over the SNR in dB. The interval is where the
    ends of the points' 95 % intervals meet the target, widened by how far the curve may bend.

    Args:
        path: The study's folder, or its CSV file.
        ber, bler, se: The target, of which you give one. ``se`` is a sum SE in bit/s/Hz.

    Returns:
        A dict for each curve, with its settings, ``snr_db``, ``snr_db_low`` and ``snr_db_high``.
        A sweep over ``ebno_db`` or ``p_user_dbm`` has the same three for that too. A value that
        the points do not enclose is None, and ``reason`` then says why. It also holds any other
        caution, and is None if there is none. In a study with a relay of your own,
        ``needs_amplitudes`` and ``breaks_limits`` are 1 if any of the curve's points has that mark.
    """
    column, target = _read_target(ber, bler, se)
    rows = load_results(path)
    if all(row.get(column) is None for row in rows):
        kind = "simulated BER" if column == "bler" else "BER"
        raise ValueError(f"{column}={target:g} needs a {kind} sweep, and '{path}' holds none.")
    if any(row.get("snr_db") is None for row in rows):
        raise ValueError(f"'{path}' has a row without snr_db: repeat the study's command.")
    shared = _settings_of_a_curve(rows)
    curves = collections.defaultdict(list)
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        curves[tuple(row[name] for name in shared)].append(row)

    results = []
    for key in dict.fromkeys(tuple(row[name] for name in shared) for row in rows):
        curve, result = curves[key], dict(zip(shared, key, strict=True))
        if len({row["snr_db"] for row in curve}) < len(curve):
            raise ValueError(f"'{path}' has two rows with the same settings: delete one.")
        snrs, reasons = _solve(curve, column, target)
        for axis in ("snr_db", *OWN_AXES):
            if curve[0].get(axis) is not None:
                offset = curve[0][axis] - curve[0]["snr_db"]
                for end, snr in zip(_ENDS, snrs, strict=True):
                    result[axis + end] = None if snr is None else snr + offset
        for mark in filter(rows[0].__contains__, MARKS):
            result[mark] = 1 if any(row[mark] for row in curve) else None
            reasons += [MARKS[mark]] if result[mark] else []
        results.append({**result, "reason": " ".join(reasons) or None})
    return results


def _read_target(ber: float | None, bler: float | None, se: float | None) -> tuple[str, float]:
    """The one column that has a target, and that target."""
    given = {name: x for name, x in {"ber": ber, "bler": bler, "se": se}.items() if x is not None}
    if len(given) != 1:
        raise ValueError(
            f"There are {len(given)} targets: give one of ber, bler and se, such as ber=1e-3."
        )
    ((column, target),) = given.items()
    return column, checks.number(column, target, 0, math.inf if column == "se" else 1, "()")


def _settings_of_a_curve(rows: list[Row]) -> list[str]:
    """The columns that stay the same along a curve."""
    moving = {"snr_db", *OWN_AXES}
    if any(row.get("p_user_dbm") is not None for row in rows):
        moving.add("relay_power_db")  # it is p_relay_dbm that stays
    return [name for name in ALL_SETTINGS if name in rows[0] and name not in moving]


def _solve(curve: list[Row], column: str, target: float) -> tuple[list[float | None], list[str]]:
    """Find the SNR that meets the target and its interval's ends, with reasons for any None."""
    if any(row[column] is None for row in curve):
        return [None, None, None], [f"It has no {column.upper()}."]
    snr = np.array([row["snr_db"] for row in curve])
    mean, low, high = (_excess(curve, column, end, target) for end in _ENDS)
    best, worst = (high, low) if column == "se" else (low, high)
    marked = np.array([column == "ber" and needs_draws(row) for row in curve])
    best[np.isnan(best)] = -np.inf  # a point without an interval may be anywhere
    worst[np.isnan(worst) | marked] = np.inf
    middle, first, last = (
        first_crossing(snr, y, np.isfinite(y) & np.isfinite(mean) & ~marked)
        for y in (mean, best, worst)
    )

    reasons = []
    if middle is None and mean[0] <= 0:
        reasons.append(f"It meets the target at its lowest SNR, {snr[0]:g} dB: add lower ones.")
    elif middle is None:
        reasons.append(f"It misses the target up to its highest SNR, {snr[-1]:g} dB.")
    elif middle.straight is None:
        around = slice(middle.after - 1, middle.after + 1)
        if marked[around].any():
            at = snr[around][marked[around]][0]
            reasons.append(f"The predicted BER at an SNR of {at:g} dB needs more draws.")
        else:
            at = snr[middle.after]
            reasons.append(f"It has no errors at an SNR of {at:g} dB: add draws or SNRs below.")
    else:
        if first is None:
            reasons.append("The interval's low end is not enclosed: add lower SNRs or draws.")
        if last is None:
            reasons.append("The interval's high end is not enclosed: add higher SNRs or draws.")
    if (again := snr[(mean > 0) & np.logical_or.accumulate(mean <= 0)]).size:
        reasons.append(f"It misses the target again at an SNR of {again[0]:g} dB.")
    if column == "ber":
        reasons += _cautions_on_prediction(curve)
    return [middle and middle.straight, first and first.earliest, last and last.latest], reasons


def _excess(curve: list[Row], column: str, end: str, target: float) -> NDArray[np.float64]:
    """By how much each point misses the target, on the scale of its plot; NaN for an empty cell."""
    values = np.array([row.get(column + end) for row in curve], float)
    if column == "se":
        return target - values
    with np.errstate(divide="ignore"):  # no errors are infinitely far below any target
        return np.log(values / target)


def _cautions_on_prediction(curve: list[Row]) -> list[str]:
    cautions = []
    if any(map(is_approximate, curve)):
        cautions.append("Its predicted BER is approximate, since interference is not Gaussian.")
    if curve[0].get("ber_method") == "predicted" and curve[0].get("ber_needs_draws") is None:
        cautions.append(
            "The table does not say if it needs more draws: repeat the study's command."
        )
    return cautions
