"""Curves drawn on axes, with their intervals and marks."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ..settings import BOUND
from .labels import Wording
from .plot_arrows import ARROW, add_arrows
from .plot_axis import SLANTED, Axis, horizontal_axis
from .plot_choices import number
from .plot_curves import Curve, Style, curves_of
from .statistics import STREAM_COLUMN
from .table import Row
from .user_rates import CDF

Values = NDArray[np.float64]

_ENERGY = "energy_efficiency"
_ERROR_RATE = re.compile(rf"(ber|bler|outage)(_low|_high)?|{STREAM_COLUMN}\d+")
_PREDICTION = re.compile(rf"ber(_gain)?(_low|_high)?|{STREAM_COLUMN}\d+")
_MOST_CURVES_WITH_STREAMS, _MOST_LETTERS_AT_A_TICK = 3, 16

_GRID: Style = {"color": "0.9"}  # not transparent, which EPS cannot hold
_MARKERS_ON_A_CDF = 6
_DOUBT: Style = {"linestyle": "", "marker": "x", "markersize": 8, "markeredgewidth": 0.8}
_STREAM: Style = {"linestyle": ":", "linewidth": 0.8, "markeredgewidth": 0.2}


def draw_panels(
    panels: list[Axes],
    columns: list[str],
    rows: list[Row],
    x: str | None,
    wording: Wording,
    overview: bool,
    log_x: bool,
) -> list[Line2D]:
    """Draw a column on each panel, and return the lines that a legend should name.

    An ``overview`` adds each stream's BER to a few curves. Energy efficiency is drawn against SE,
    unless it was asked for against ``x``.
    """
    if columns == [CDF]:
        return _draw_distributions(panels[0], rows, wording, log_x)
    energy_against_se = overview or x is None
    axis = horizontal_axis(rows, x, log_x)
    curves = curves_of(rows, axis, wording)
    names_fit_ticks = not axis and all(len(c.label) <= _MOST_LETTERS_AT_A_TICK for c in curves)
    ticks = [c.label if names_fit_ticks else str(place) for place, c in enumerate(curves, 1)]
    if not axis and not names_fit_ticks:
        curves = [c._replace(label=f"{place}: {c.label}") for place, c in enumerate(curves, 1)]

    lines: dict[int, Line2D] = {}
    marks: dict[str, Style] = {}
    for axes, column in zip(panels, columns, strict=True):
        panel = _Panel(axes, column, axis, curves)
        against_se = column == _ENERGY and energy_against_se
        for place, curve in enumerate(curves):
            line = panel.draw_against_se(curve) if against_se else panel.draw(curve, place)
            if line is not None:
                line.set_label(curve.label)
                if against_se or not names_fit_ticks:
                    lines[place] = line
            if overview and column == "ber" and len(curves) <= _MOST_CURVES_WITH_STREAMS:
                panel.draw_streams(curve, place)
        panel.scale()
        marks.update(panel.marks)
        axes.grid(**_GRID)
        axes.set_ylabel(wording.axis(column, rows))
        if against_se:
            axes.set_xlabel(wording.axis("se", rows))
        elif axis:
            axis.finish(axes, rows, wording)
        else:
            axes.set_xticks(range(len(ticks)), ticks, **(SLANTED if names_fit_ticks else {}))
            axes.set_xlim(-0.5, len(ticks) - 0.5)
    keys = [panels[-1].plot([], [], color="black", label=k, **marks[k])[0] for k in marks]
    return [*(lines[place] for place in sorted(lines)), *keys]


def _draw_distributions(axes: Axes, rows: list[Row], wording: Wording, log_x: bool) -> list[Line2D]:
    """Draw each row's CDF, with a few markers that tell the schemes apart in black and white."""
    curves, lines = curves_of(rows, None, wording), []
    for place, curve in enumerate(curves):
        rates, shares = curve.rows[0][CDF]
        step = len(shares) // _MARKERS_ON_A_CDF
        staggered = (step * (place + 1) // (len(curves) + 1), step)
        lines += axes.plot(rates, shares, label=curve.label, markevery=staggered, **curve.style)
    if log_x:
        axes.set_xscale("log", nonpositive="mask")
    else:
        lines[-1].sticky_edges.x.append(0)
        axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set(xlabel=wording.axis("se_user", rows), ylabel=wording.axis(CDF, rows), ylim=(0, 1))
    axes.grid(**_GRID)
    return lines


class _Panel:
    """One column of results on one pair of axes.

    Attributes:
        marks: The look of each mark that was drawn, by its words in the legend.
    """

    def __init__(self, axes: Axes, column: str, axis: Axis | None, curves: list[Curve]) -> None:
        self._axes, self._column, self._axis = axes, column, axis
        self._is_log = bool(_ERROR_RATE.fullmatch(column))
        placed = [row for curve in curves if not curve.is_level for row in curve.rows]
        self._all_x = np.unique([axis.place(row) for row in placed if axis])
        self.marks: dict[str, Style] = {}

    def draw(self, curve: Curve, place: int) -> Line2D | None:
        """Return the line that stands for the curve, or None if it has nothing to show."""
        at, colour = self._positions(curve, place), curve.style["color"]
        value, low, high = (self._values(curve, end) for end in ("", "_low", "_high"))
        if np.isnan(value).all():
            return self._draw_limit(curve)
        unseen = (value == 0) & self._is_log
        value[unseen] = np.nan
        if curve.is_level:
            style = {**curve.style, "marker": "", "linewidth": 0.8}
            if unseen[0]:
                (line,) = self._axes.plot([], [], **style)
            else:
                line = self._axes.axhline(value[0], **style)
        else:
            bars = np.clip([value - low, high - value], 0, None)
            if np.isfinite(bars).any():
                self._axes.errorbar(
                    at, value, bars, fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.5
                )
            (line,) = self._axes.plot(at, value, **curve.style)

        # A level's one row holds all along the axis.
        doubted = _numbers(curve, "ber_needs_draws") == 1
        at, value, unseen, doubted = np.broadcast_arrays(at, value, unseen, doubted)
        if unseen.any():
            add_arrows(self._axes, at[unseen], colour)
            self.marks["none seen"] = ARROW
        if doubted.any() and _PREDICTION.fullmatch(self._column):
            self._axes.plot(at[doubted], value[doubted], color="black", zorder=3, **_DOUBT)
            self.marks["needs more draws"] = _DOUBT
        return line

    def draw_against_se(self, curve: Curve) -> Line2D | None:
        se, value = _numbers(curve, "se"), self._values(curve)
        if np.isnan(value).all():
            return None
        order = np.argsort(se)
        (line,) = self._axes.plot(se[order], value[order], **curve.style)
        line.sticky_edges.x.append(0)
        self._axes.update_datalim([(0, 0)])
        return line

    def draw_streams(self, curve: Curve, place: int) -> None:
        """Draw a thin line for each stream's BER."""
        if curve.is_level or np.isnan(_numbers(curve, f"{STREAM_COLUMN}2")).all():
            return
        for name in (name for name in curve.rows[0] if name.startswith(STREAM_COLUMN)):
            stream, ber = name.removeprefix(STREAM_COLUMN), _numbers(curve, name)
            style = {**_STREAM, "marker": f"${stream}$"}
            at, nonzero = self._positions(curve, place), np.where(ber > 0, ber, np.nan)
            self._axes.plot(at, nonzero, color=curve.style["color"], **style)
            self.marks[f"stream {stream}"] = style

    def scale(self) -> None:
        """Set the vertical scale, with limits that also follow what a caller draws later."""
        axes = self._axes
        if self._is_log:
            if not axes.dataLim.y1 > 0:
                axes.update_datalim([(0, 1e-3), (0, 1)], updatex=False)
            axes.set_yscale("log")
        else:
            axes.update_datalim([(0, 0)], updatex=False)
            if axes.dataLim.y0 == 0:
                axes.lines[-1].sticky_edges.y.append(0)
        axes.autoscale_view()

    def _positions(self, curve: Curve, place: int) -> Values:
        if self._axis is None:
            return np.full(len(curve.rows), float(place))
        return self._all_x if curve.is_level else np.array([*map(self._axis.place, curve.rows)])

    def _values(self, curve: Curve, ending: str = "") -> Values:
        unit = 1e6 if self._column == _ENERGY else 1
        return _numbers(curve, self._column + ending) / unit

    def _draw_limit(self, curve: Curve) -> Line2D | None:
        """Draw the bound on a BER panel, as the power at which its SE equals the link's rate.

        No relay can carry that rate at a lower power.
        """
        row, x = curve.rows[0], self._axis.column if self._axis else ""
        sizes = [row.get(name) for name in ("num_pairs", "num_streams", "num_bits_per_symbol")]
        if (row["scheme"], self._column) != (BOUND, "ber") or not all(sizes):
            return None
        if x not in ("ebno_db", "snr_db", "p_user_dbm"):
            return None
        rate, se = np.prod(np.array(sizes)) * (row.get("coderate") or 1), _numbers(curve, "se")
        rate *= 2 ** ((row.get("duplex") == "full") - (row.get("senders") == "even"))
        if not se[0] <= rate <= se[-1]:
            return None
        at = float(np.interp(rate, se, _numbers(curve, x)))
        return self._axes.axvline(at, **{**curve.style, "marker": ""})


def _numbers(curve: Curve, name: str) -> Values:
    return np.array([number(row, name) for row in curve.rows])
