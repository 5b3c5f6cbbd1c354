"""A plot's horizontal axis: which column it shows, where a row stands on it, and its ticks."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ..arguments.ranges import ByUser
from ..settings import SETTINGS, Value
from .labels import Wording
from .plot_choices import number, values_of
from .plot_settings import curve_settings, does_not_apply, setting_of, splits, varied
from .table import ALL_SETTINGS, STUDY, Row, own_columns

SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_MOST_TICKS, _MOST_LETTERS_OF_A_CASE = 8, 24


class Axis(NamedTuple):
    """A horizontal axis.

    Attributes:
        column: What it shows.
        along: The variable that changes along each curve. It differs from ``column`` where that
            follows from the settings, as a result does.
        cases: The values of a column of texts, in their order. They stand at 1, 2 and so on.
    """

    column: str
    along: str
    cases: list[Value]
    is_log: bool

    def place(self, row: Row) -> float:
        if self.cases:
            return self.cases.index(setting_of(row, self.column)) + 1
        return number(row, self.column) / (1e6 if self.column == "energy_efficiency" else 1)

    def ordered(self, rows: list[Row]) -> list[Row]:
        """A curve's rows, from its first point to its last."""
        if self.cases or self.column == self.along:
            return sorted(rows, key=self.place)
        return sorted(rows, key=lambda row: np.nan_to_num(number(row, self.along)))

    def lacks(self, row: Row) -> bool:
        """Whether a row has no place here, and is drawn as a horizontal line.

        Zero pilot repetitions count too. They mean no noise from pilots, and are not the step
        before one repetition.
        """
        value = setting_of(row, self.along)
        if self.cases:
            return value not in self.cases or does_not_apply(row, self.along)
        return value is None or (self.along, value) == ("pilot_repetitions", 0)

    def finish(self, axes: Axes, rows: list[Row], wording: Wording) -> None:
        """Give ``axes`` the scale, ticks and label."""
        label = wording.axis(self.column, rows)
        places = np.unique([self.place(row) for row in rows if not self.lacks(row)])
        if self.is_log:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
            if len(places) <= _MOST_TICKS and self.column == self.along:
                axes.set_xticks(places)
                axes.xaxis.set_minor_locator(NullLocator())
        elif axes.get_xscale() == "linear":
            are_whole = bool(self.cases) or isinstance(setting_of(rows[-1], self.column), int)
            axes.xaxis.set_major_locator(
                MaxNLocator("auto", integer=are_whole, steps=[1, 2, 5, 10], min_n_ticks=3)
            )
        names = [wording.value(self.column, case) for case in self.cases]
        if max(map(len, names), default=0) > _MOST_LETTERS_OF_A_CASE:
            label = wording.labels.get(self.column, f"Case of {label}")
        elif names:
            step = math.ceil(len(names) / _MOST_TICKS)
            axes.set_xticks(places[::step], names[::step], **SLANTED)
        axes.set_xlabel(label)


def horizontal_axis(rows: list[Row], x: str | None, is_log: bool = False) -> Axis | None:
    """The axis of column ``x``, or else of the variable with the most values, if any varies."""
    column = _main_variable(rows) if x is None else x
    if column is None:
        if is_log:
            raise ValueError("log_x=True needs a number that these results vary: leave it out.")
        return None
    held = [row for row in rows if not does_not_apply(row, column)]
    values = values_of(held, column) if isinstance(column, str) else []
    if x is not None and (x in ("scheme", STUDY) or len(values) < 2 or not _is_text(values)):
        _check_varies(rows, x)
    if _is_text(values):
        cases = [value for value in values if value is not None or column in SETTINGS]
        axis = Axis(column, column, cases, is_log)
    else:
        axis = Axis(column, _variable_behind(rows, column), [], is_log)
    places = [axis.place(row) for row in rows if not axis.lacks(row)]
    if is_log and (axis.cases or np.nanmin(places) <= 0):
        found = "texts" if axis.cases else f"{np.nanmin(places):g}"
        raise ValueError(
            f"log_x=True needs positive numbers, and {column} has {found}: leave it out, or "
            "choose other values with where."
        )
    return axis


def _check_varies(rows: list[Row], x: str) -> None:
    values = values_of(rows, x) if isinstance(x, str) else []
    if x not in _variables(rows) and (_is_text(values) or len(set(values) - {None}) < 2):
        raise ValueError(
            f"x={x!r} is not a number that these results vary. They vary: "
            f"{', '.join(_variables(rows)) or 'none'}. A result, such as se, may be x too."
        )


def _is_text(values: list[Value]) -> bool:
    return any(isinstance(value, str) for value in values)


def _variables(rows: list[Row]) -> list[str]:
    """What tells the rows apart and has an order: numbers, and lists with one for each user."""
    own = own_columns(rows)
    return [
        name
        for name in curve_settings(rows, None)
        if (name in own and not _is_text(values_of(rows, name)))
        or (name in SETTINGS and (SETTINGS[name].kind is not str or _is_by_user(name)))
    ]


def _is_by_user(name: str) -> bool:
    return name in SETTINGS and isinstance(SETTINGS[name].values, ByUser)


def _main_variable(rows: list[Row]) -> str | None:
    free = {*varied(rows), *own_columns(rows)}
    return max(
        (name for name in _variables(rows) if name in free),
        key=lambda name: (len(set(values_of(rows, name)) - {None}), not _is_by_user(name)),
        default=None,
    )


def _variable_behind(rows: list[Row], x: str) -> str:
    """``x`` if it is free, or else a variable that it follows from, or else the main one."""
    variables = [name for name in _variables(rows) if not _is_text(values_of(rows, name))]
    same = ALL_SETTINGS if x in own_columns(rows) else (*ALL_SETTINGS, STUDY)
    if x in variables or splits(rows, same, x):
        return x
    behind = [name for name in variables if not splits(rows, [name], x)]
    main = _main_variable(rows)
    return main if main and (main in behind or not behind) else next(iter(behind), x)
