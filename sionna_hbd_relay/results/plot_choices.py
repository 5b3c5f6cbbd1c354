"""What a plot is asked to show, checked against what the study holds."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

from matplotlib.figure import Figure

from .. import checks
from ..settings import Value
from .plot_settings import QUALIFIERS, curve_settings, does_not_apply, setting_of
from .table import ALL_SETTINGS, STUDY, Row, comparable, own_columns, varying
from .user_rates import CDF

_INCHES = (1.5, 50)


def asks_for_cdf(x: str | None, y: str | Sequence[str] | None) -> bool:
    """Whether ``y`` is the users' CDF, whose curves are single points and so stand alone."""
    names = _as_list(y)
    if CDF in names and len(names) > 1:
        raise ValueError(f"y={y!r} mixes 'cdf' with other results: give it a plot of its own.")
    if CDF in names and x is not None:
        raise ValueError(f"x={x!r} does not go with a CDF, whose axis is the SE: leave it out.")
    return CDF in names


def vertical_axes(rows: list[Row], y: str | Sequence[str] | None) -> list[str]:
    """Choose the column of results for each panel, from ``y`` or by default."""
    if asks_for_cdf(None, y):
        return [CDF]
    known = _results(rows)
    if y is None:
        main = ["ber", "bler", "outage", "energy_efficiency", "se"]
        if not any(row.get("coderate") for row in rows):
            main.remove("bler")
        return [name for name in main if name in known]
    columns = []
    for name in _as_list(y) or [y]:
        if not isinstance(name, str) or name not in known:
            listed = (name for name in (*known, CDF) if not name.endswith(("_low", "_high")))
            raise ValueError(
                f"y={name!r} is not a result of these rows. They have: {_listed(listed)}."
            )
        columns.append(name)
    return columns


def rows_showing(rows: list[Row], columns: list[str]) -> list[Row]:
    """Leave out the studies that have none of these results, and qualifiers of other results."""
    shown = {row.get(STUDY) for row in rows if any(row.get(name) is not None for name in columns)}
    for study in values_of(rows, STUDY):
        if study not in shown:
            checks.warn(
                f"y={_listed(columns)} is not a result of {study!r}, so the plot leaves that "
                "study out. To draw it, choose a result that all studies have."
            )
    unused = {
        name: None
        for name, result in QUALIFIERS.items()
        if not any(column.startswith(result) for column in columns)
    }
    return [row | unused for row in rows if row.get(STUDY) in shown]


def rows_where(study: list[Row], where: Mapping[str, object] | None) -> list[Row]:
    """The rows that a sweep of only these values would have given."""
    rows = study
    for name, wanted in _as_dict("where", where, "{'scheme': ['hpr', 'df']}").items():
        if name not in (*_settings(study), *own_columns(study)):
            raise ValueError(
                f"where={name!r} is not a setting of this study. It varies: "
                f"{_listed(varying(study))}. All its settings are: {_listed(_settings(study))}."
            )
        values = _as_list(wanted)
        for value in values or [wanted]:
            if not has_value(study, name, value):
                raise ValueError(
                    f"where={name!r} asks for {value!r}, which this study lacks. It has: "
                    f"{_listed(values_of(study, name))}."
                )
        keys = set(map(comparable, values))
        kept = [
            r for r in rows if comparable(setting_of(r, name)) in keys or does_not_apply(r, name)
        ]
        if not kept:
            raise ValueError(
                f"where={where!r} leaves no row. With its other values, {name!r} has: "
                f"{_listed(values_of(rows, name))}."
            )
        rows = kept
    return rows


def checked_labels(study: list[Row], labels: Mapping[str, str] | None) -> dict[str, str]:
    """Check a user's labels against the whole study, so that one set serves all its plots."""
    variables, checked = [*_settings(study), *own_columns(study)], {}
    texts = {x for name in variables for x in values_of(study, name) if isinstance(x, str)}
    known = {*texts, *variables, *_results(study), CDF, "se_user", "title", "none"}
    for key, text in _as_dict("labels", labels, "{'hpr': 'HPR'}").items():
        key = "none" if key is None else key
        name, _, value = str(key).partition("=")
        if key not in known and name in variables:
            if not has_value(study, name, value):
                raise ValueError(
                    f"labels={key!r} names a value that this study lacks. {name} has: "
                    f"{_listed(values_of(study, name))}."
                )
            key = f"{name}={comparable(value)}"
        elif key not in known:
            shown = curve_settings(study, None) or ["scheme"]
            values = "; ".join(f"{x} ({_listed(values_of(study, x)[:8])})" for x in shown)
            raise ValueError(
                f"labels={key!r} names nothing in this study, which varies {values}. Name a text "
                "value, a setting with its value as in 'adc_bits=4', a column, or 'title'."
            )
        if not isinstance(text, str):
            raise ValueError(f"labels={key!r} is given {text!r}: give a text.")
        checked[key] = text
    return checked


def check_formulas(labels: Mapping[str, str]) -> None:
    """Try each label alone, since Matplotlib fails only as it draws, and without naming it."""
    for name, text in labels.items():
        try:
            if "$" in text:
                Figure().text(0, 0, text, usetex=False).get_window_extent()
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1].split("Exception: ")[-1]
            raise ValueError(
                f"labels={name!r} is given '{text}', whose formula Matplotlib cannot read: "
                f"{textwrap.shorten(reason, 80)}. Correct it, or write \\$ for a "
                "dollar sign."
            ) from None


def checked_size(size: object) -> tuple[float, float] | None:
    if size is None:
        return None
    least, most = _INCHES
    given = _as_list(size)
    inches = [float(x) for x in given if isinstance(x, Real) and least <= float(x) <= most]
    if len(given) != 2 or len(inches) != 2:
        raise ValueError(
            f"size={size!r} is not valid: give a width and a height, each from {least} to {most} "
            "inches, such as 3.5 and 2.6."
        )
    return inches[0], inches[1]


def values_of(rows: list[Row], name: str) -> list[Value]:
    return list(dict.fromkeys(setting_of(row, name) for row in rows))


def has_value(rows: list[Row], name: str, value: object) -> bool:
    return comparable(value) in map(comparable, values_of(rows, name))


def number(row: Row, name: str) -> float:
    """A cell as a number, or NaN."""
    try:
        return float(setting_of(row, name))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan


def _columns(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def _settings(rows: list[Row]) -> list[str]:
    return [name for name in _columns(rows) if name in (*ALL_SETTINGS, *QUALIFIERS, STUDY)]


def _results(rows: list[Row]) -> list[str]:
    settings = _settings(rows)
    others = (name for name in _columns(rows) if name not in settings)
    return [name for name in others if any(math.isfinite(number(row, name)) for row in rows)]


def _as_list(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _as_dict(argument: str, given: object, example: str) -> Mapping[str, object]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"{argument}={given!r} is not a dict: give one such as {example}.")
    return given or {}


def _listed(values: Iterable[object]) -> str:
    return ", ".join(map(repr, values)) or "none"
