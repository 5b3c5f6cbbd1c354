"""The table that a sweep prints."""

from collections.abc import Callable
from typing import NamedTuple

from ..results.statistics import MARKS, STREAM_COLUMN
from ..results.table import (
    Row,
    is_approximate,
    is_predicted,
    is_uncoded,
    needs_draws,
    partly_set,
    varying,
)
from ..settings import Value

Column = list[str]  # a heading, and a cell for each row


class _Mark(NamedTuple):
    """A sign before the cells of a column, in the rows for which it ``holds``."""

    sign: str
    column: str
    holds: Callable[[Row], object]
    footnote: str


_MARKS = (
    _Mark(
        "~",
        "ber",
        is_approximate,
        "Interference or distortion is not Gaussian, so this is approximate.",
    ),
    _Mark(
        "?",
        "ber",
        needs_draws,
        "Needs more draws: a few of them make up this BER, so the truth may lie far above its "
        "interval.",
    ),
    _Mark("*", "se", lambda row: row.get("needs_amplitudes"), MARKS["needs_amplitudes"]),
    _Mark("!", "se", lambda row: row.get("breaks_limits"), MARKS["breaks_limits"]),
)


def summary(rows: list[Row]) -> str:
    """The settings that vary or that only some rows have, and the results with their intervals."""
    forms = {"se": ".2f", "se_gain": "+.3f", "outage": ".3f", "energy_efficiency": ".3e"}
    forms["ber"] = ".2e"
    if any(row.get("coderate") for row in rows):
        forms["bler"] = ".2e"
    if f"{STREAM_COLUMN}2" in rows[0]:
        forms.update({name: ".1e" for name in rows[0] if name.startswith(STREAM_COLUMN)})
    names = dict.fromkeys([*(varying(rows) or ["scheme"]), *partly_set(rows)])
    table = setting_columns(rows, list(names))
    table.append(["draws", *(str(row["num_channels"]) for row in rows)])
    for name in filter(rows[0].__contains__, forms):
        table += value_columns(rows, name, forms[name])
    footnotes = [f"{mark.sign} {mark.footnote}" for mark in _MARKS if any(map(mark.holds, rows))]
    return "\n".join(aligned(table) + footnotes)


def setting_columns(rows: list[Row], names: list[str]) -> list[Column]:
    return [[name, *(_setting(row, name) for row in rows)] for name in names]


def value_columns(rows: list[Row], name: str, form: str) -> list[Column]:
    """A result, and its interval if it has one."""
    heading = "predicted ber" if is_predicted(rows) and name == "ber" else name
    columns = [[heading, *(_result(row, name, form) for row in rows)]]
    if f"{name}_low" in rows[0]:
        columns.append(["95 % interval", *(_interval(row, name, form) for row in rows)])
    return columns


def aligned(table: list[Column]) -> list[str]:
    """The table's lines."""
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in table]
    return ["  ".join(line) for line in zip(*padded, strict=True)]


def _setting(row: Row, name: str) -> str:
    return "uncoded" if name == "coderate" and is_uncoded(row) else _cell(row[name], "g")


def _result(row: Row, name: str, form: str) -> str:
    signs = [mark.sign for mark in reversed(_MARKS) if mark.column == name and mark.holds(row)]
    return "".join(signs) + _cell(row[name], form)


def _interval(row: Row, name: str, form: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "-" if low is None and high is None else f"{_cell(low, form)} to {_cell(high, form)}"


def _cell(value: Value, form: str) -> str:
    if value is None:
        return "-"
    return format(value, form) if isinstance(value, float) else str(value)
