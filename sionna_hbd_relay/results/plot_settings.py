"""Which settings tell a plot's curves apart."""

import collections
from collections.abc import Sequence

from ..settings import SETTINGS, Value, applies_to
from .table import STUDY, Row, derived_settings, own_columns, varying

# These columns say what a result means, so curves that differ in them must say so.
QUALIFIERS = {"outage_rate": "outage", "baseline": "se_gain"}


def varied(rows: list[Row]) -> list[str]:
    """The settings that tell the rows apart, also if some are from before a setting existed."""
    return varying(_with_defaults(rows))


def curve_settings(rows: list[Row], x: str | None, by_study: bool = False) -> list[str]:
    """The columns that stay the same along each curve, and that its label names.

    Joined studies are no full grid, so a setting may change together with ``x`` or the scheme and
    still matter. The study is among the columns if two studies share a point, or if ``by_study``.
    So is a column of the user's own, if nothing else tells two rows apart.
    """
    rows = _with_defaults(rows)
    candidates = [*SETTINGS, "channels", *QUALIFIERS]
    implied = derived_settings(rows) | _following_sizes(rows)
    chosen = [name for name in varying(rows) if name in candidates and name != x]
    others = [n for n in candidates if n not in (x, *chosen, *implied) and _values(rows, n)]
    chosen += [name for name in others if len(_values(rows, name)) > 1]
    for name in others:
        if splits([row for row in rows if not does_not_apply(row, name)], chosen, name):
            chosen.append(name)
    chosen.sort(key=candidates.index)
    own = sorted(own_columns(rows), key=lambda name: len(_values(rows, name)))  # results come last
    for name in (STUDY, "precision", "seed", *own):
        if (by_study and name == STUDY) or splits(rows, [*chosen, x] if x else chosen, name):
            chosen.append(name)
    return chosen


def setting_of(row: Row, name: str) -> Value:
    """A row's setting. A release that had no column for it worked as its default does."""
    is_from_a_sweep = "precision" in row
    if name not in row and is_from_a_sweep and name in SETTINGS and not SETTINGS[name].only:
        default = SETTINGS[name].default
        return default if default is None or applies_to(name, _point_of(row)) else None
    return row.get(name)


def does_not_apply(row: Row, name: str) -> bool:
    """Whether a setting does not apply to a row, as opposed to being None there by choice."""
    return row.get(name) is None and name in SETTINGS and not applies_to(name, _point_of(row))


def _following_sizes(rows: list[Row]) -> set[str]:
    """The sizes that a sweep has filled in from others, and that may move along a curve."""
    following = {
        name
        for name, leader in (("num_streams", "num_user_ant"), ("num_user_beams", "num_streams"))
        if all(row[name] in (None, row[leader]) for row in rows)
    }
    # The symbols that were asked for are rounded up to fill the subcarriers.
    bands = {(row["num_symbols"], row["num_subcarriers"] or 1) for row in rows}
    bands = {(symbols, width) for symbols, width in bands if symbols is not None}
    if bands and max(symbols - width for symbols, width in bands) < min(bands)[0]:
        following.add("num_symbols")
    return following


def _point_of(row: Row) -> Row:
    return {n: s.default if row.get(n) is None else row[n] for n, s in SETTINGS.items()}


def _with_defaults(rows: list[Row]) -> list[Row]:
    """Give all rows the same settings, for comparing them. No label is made from these."""
    held = {name for row in rows for name in row}
    return [
        row | {name: setting_of(row, name) if name in held else None for name in SETTINGS}
        for row in rows
    ]


def _values(rows: list[Row], name: str) -> set[Value]:
    return {row.get(name) for row in rows} - {None}


def splits(rows: list[Row], chosen: Sequence[str], name: str) -> bool:
    """Whether any rows that agree in the ``chosen`` columns differ in this one."""
    values = collections.defaultdict(set)
    for row in rows:
        values[tuple(row.get(other) for other in chosen)].add(row.get(name))
    return any(len(found) > 1 for found in values.values())
