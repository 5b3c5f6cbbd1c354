"""A study's figures."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..files import write_atomically
from ..settings import BOUND, SETTINGS, Value
from .labels import curve_label, setting_text, title
from .statistics import STREAM_COLUMN
from .table import Row, is_predicted, load_results, results_file, varying

# Okabe and Ito's colours, which readers with colour blindness tell apart, and three of Paul Tol's.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F"]
_COLOURS += ["#332288", "#882255", "#999933"]
_MOST_LABELS, _MOST_CDFS, _MOST_CURVES_WITH_STREAMS = 48, 12, 3
_ENERGY = "energy_efficiency"  # its panel has SE on the horizontal axis
_MARKERS = "os^vDPX<>*"
_DASHES = ("-", "--", "-.", ":")
_AXIS_NAMES = {
    "num_relay_ant": "Relay antennas, $N_R$",
    "num_pairs": "User pairs, $K$",
    "num_user_ant": "Antennas per user, $N_U$",
    "num_streams": "Streams per user, $M_D$",
    "num_rf_chains": "RF chains, $M_R$",
}
_STYLE: Any = {"font.size": 9, "pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}


def plot_results(path: str | os.PathLike[str], x: str | None = None) -> Figure:
    """Draw a study's results.csv again, as plot.png and plot.pdf beside it, and return the figure.

    Args:
        path: The study's folder, or its CSV file.
        x: The setting on the horizontal axis; by default the one with the most values.
    """
    return save_plot(results_file(path).parent, load_results(path), x)


def save_plot(folder: Path, rows: list[Row], x: str | None = None) -> Figure:
    with matplotlib.rc_context(_STYLE):
        return save_figure(_draw(rows, x), folder / "plot")


def save_cdf(
    folder: Path,
    rows: list[Row],
    quantiles: list[NDArray[np.float64] | None],
    shares: NDArray[np.float64],
) -> None:
    """cdf.png and cdf.pdf: the SE of one user on one draw. Of many points, those in mid-axis."""
    chosen = [(row, q) for row, q in zip(rows, quantiles, strict=True) if q is not None]
    if len(chosen) > _MOST_CDFS and (x := _horizontal_axis(rows, None)):
        values = sorted({row[x] for row, _ in chosen} - {None})
        chosen = [pair for pair in chosen if pair[0][x] in (values[len(values) // 2], None)]
    if not chosen:
        return
    shown = [row for row, _ in chosen[:_MOST_LABELS]]
    names = varying(shown)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(4.4, 3.5), layout="constrained")
        axes, styles = figure.subplots(), _styles(shown, names)
        lines = [
            axes.plot(q, shares, **{**style, "marker": ""})[0]
            for (_, q), style in zip(chosen, styles, strict=False)
        ]
        axes.set(xlabel="SE of one user [bit/s/Hz]", ylabel="CDF", ylim=(0, 1), xlim=(0, None))
        axes.grid(alpha=0.3)
        _add_legend(figure, axes, lines, [curve_label([row], names) for row in shown])
        figure.suptitle(title(shown, names, figure.get_figwidth()), fontsize=9)
        save_figure(figure, folder / "cdf")


def save_figure(figure: Figure, stem: Path) -> Figure:
    """As PNG and as PDF."""
    for extension, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        content = io.BytesIO()
        figure.savefig(content, format=extension, dpi=160, metadata=metadata)
        write_atomically(stem.with_suffix(f".{extension}"), content.getvalue())
        figure.set_layout_engine("none")  # it is laid out now
    return figure


def _horizontal_axis(rows: list[Row], x: str | None) -> str | None:
    numeric = [
        name for name in varying(rows) if name in SETTINGS and SETTINGS[name].kind is not str
    ]
    if x is None:
        return max(
            numeric, key=lambda name: len({row[name] for row in rows} - {None}), default=None
        )
    if x not in numeric:
        raise ValueError(
            f"x={x!r} is not a number that these results vary. They vary: "
            f"{', '.join(numeric) or 'none'}."
        )
    return x


def _panels(rows: list[Row]) -> dict[str, str]:
    """The columns to draw, with their axis labels."""
    labels = {
        "ber": "Predicted BER" if is_predicted(rows) else "BER",
        "bler": "BLER",
        "outage": f"Outage below {rows[0].get('outage_rate') or 0:g} bit/s/Hz",
        _ENERGY: "Energy efficiency [Mbit/J]",
        "se": "Sum SE [bit/s/Hz]",
    }
    if not any(row.get("coderate") for row in rows):
        del labels["bler"]
    return {name: x for name, x in labels.items() if any(r.get(name) is not None for r in rows)}


def _draw(rows: list[Row], x: str | None) -> Figure:
    names, x = varying(rows), _horizontal_axis(rows, x)
    others = [name for name in names if name != x]
    grouped: dict[tuple[Value, ...], list[Row]] = {}
    for row in rows:
        # A row without the setting on the axis, such as frr's without phase bits, is a level line.
        key = (*(row[name] for name in others), x is not None and row[x] is None)
        grouped.setdefault(key, []).append(row)
    curves, columns = list(grouped.values()), _panels(rows)
    figure = Figure(figsize=(1.4 + 3 * len(columns), 3.5), layout="constrained")
    panels = dict(zip(columns, figure.subplots(1, len(columns), squeeze=False)[0], strict=True))

    handles, labels, extras = [], [], {}
    styles = _styles([curve[0] for curve in curves], others)
    for place, (curve, style) in enumerate(zip(curves, styles, strict=True)):
        label = curve_label(curve, others)
        if x is not None and curve[0][x] is None and curve[0]["scheme"] != BOUND:
            none = "uncoded" if x == "coderate" else setting_text(x, "none")
            label = f"{label}, {none}"
        for column, axes in panels.items():
            handle = _curve(axes, curve, x, place, column, style)
        if "ber" in panels and curve[0]["scheme"] == BOUND:
            _mark_limit(panels["ber"], curve, x)
        if "ber" in panels and len(curves) <= _MOST_CURVES_WITH_STREAMS:
            extras.update(_streams(panels["ber"], curve, x, place, style["color"]))
        handles.append(handle)
        labels.append(label)

    for column, axes in panels.items():
        axes.grid(alpha=0.3)
        axes.set_ylabel(columns[column])
        if column == _ENERGY:
            axes.set(xlabel=columns["se"], xlim=(0, None), ylim=(0, None))
            continue
        if column != "se":
            axes.set_yscale("log")
            _mark_zeros(axes, extras)
        if x is None:
            axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
            axes.set_xlim(-0.5, len(labels) - 0.5)
        else:
            axes.set_xlabel(_AXIS_NAMES.get(x, SETTINGS[x].label))
            axes.xaxis.set_major_locator(
                MaxNLocator(9, integer=SETTINGS[x].kind is int, steps=[1, 2, 5, 10])
            )
    panels["se"].set_ylim(0, 1.06 * max(row.get("se_high") or row["se"] for row in rows) or 1)
    if x is not None or extras:
        shown = slice(None if x else 0)
        _add_legend(
            figure, panels["se"], [*handles[shown], *extras.values()], [*labels[shown], *extras]
        )
    figure.suptitle(title(rows, names, figure.get_figwidth()), fontsize=9)
    return figure


def _streams(axes: Axes, rows: list[Row], x: str | None, place: int, colour: str) -> dict[str, Any]:
    """Thin lines for each stream's BER, and their legend entries."""
    if (x and rows[0][x] is None) or not any(
        row.get(f"{STREAM_COLUMN}2") is not None for row in rows
    ):
        return {}
    rows, entries = sorted(rows, key=lambda row: row[x] if x else 0), {}
    for name in (name for name in rows[0] if name.startswith(STREAM_COLUMN)):
        number = name.removeprefix(STREAM_COLUMN)
        style: dict[str, Any] = {"marker": f"${number}$", "linestyle": ":", "linewidth": 0.8}
        style["markeredgewidth"] = 0.2
        axes.plot(
            [r[x] if x else place for r in rows],
            [r[name] or np.nan for r in rows],
            color=colour,
            **style,
        )
        entries[f"stream {number}"] = Line2D([], [], color="black", **style)
    return entries


def _mark_zeros(axes: Axes, extras: dict[str, Any]) -> None:
    """A point with no errors has no place on a log axis, so it is marked on the lower edge."""
    marks = [line for line in axes.lines if line.get_gid() == "zero"]
    if marks:
        low, high = axes.get_ylim() if axes.dataLim.y1 > 0 else (1e-3, 1)
        axes.set_ylim(low / (high / low) ** 0.08, high)
        extras["none seen"] = Line2D([], [], color="black", linestyle="", marker=r"$\downarrow$")


def _add_legend(figure: Figure, axes: Axes, handles: Sequence[Artist], labels: list[str]) -> None:
    """Beside the axes, with the figure widened by as much as it takes."""
    handles, labels = handles[:_MOST_LABELS], labels[:_MOST_LABELS]
    columns = -(-len(labels) // 16)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    legend = axes.legend(handles, ["-"] * len(labels), ncols=columns, fontsize=8, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards, or Matplotlib would hide one that starts with _
    figure.set_figwidth(figure.get_figwidth() + columns * (0.6 + 0.055 * max(map(len, labels))))


def _styles(firsts: list[Row], others: list[str]) -> list[dict[str, Any]]:
    """A scheme keeps its marker. Colour follows the other settings if any vary, else the scheme."""
    schemes = list(dict.fromkeys(row["scheme"] for row in firsts))
    rests = [tuple(row[name] for name in others if name != "scheme") for row in firsts]
    shades = list(dict.fromkeys(rests))
    styles = []
    for row, rest in zip(firsts, rests, strict=True):
        scheme = schemes.index(row["scheme"])
        shade = shades.index(rest) if len(shades) > 1 else scheme
        turn = shade // len(_COLOURS) + (scheme if len(shades) > 1 else "frr" in row["scheme"])
        style = {
            "color": _COLOURS[shade % len(_COLOURS)],
            "marker": _MARKERS[scheme % len(_MARKERS)],
            "linestyle": _DASHES[turn % len(_DASHES)],
        }
        if row["scheme"] == BOUND:
            style.update(
                marker="_", linestyle=":", color="black" if len(shades) == 1 else style["color"]
            )
        # Later markers are smaller, so that curves which coincide all stay visible.
        size = 4 if len(shades) == 1 else 7 - 4.5 * shade / (len(shades) - 1)
        styles.append({**style, "markersize": size, "linewidth": 1.2, "markerfacecolor": "white"})
    return styles


def _curve(
    axes: Axes, rows: list[Row], x: str | None, place: int, column: str, style: dict[str, Any]
) -> Any:
    if column == _ENERGY:
        se, value = np.array(sorted((r["se"], r[column] or np.nan) for r in rows)).T
        return axes.plot(se, value / 1e6, **style)[0]
    if x is not None and rows[0][x] is None:
        value = rows[0].get(column)
        return (
            axes.axhline(
                value, **{**style, "marker": "", "linestyle": (0, (6, 2)), "linewidth": 0.8}
            )
            if value
            else axes.plot([], **style)[0]
        )
    rows = sorted(rows, key=lambda row: row[x] if x else 0)
    at = np.array([row[x] if x else place for row in rows], float)
    value, low, high = (
        np.array([row.get(column + end) for row in rows], float) for end in ("", "_low", "_high")
    )
    if column != "se" and (clean := value == 0).any():
        edge: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "gid": "zero",
            "linestyle": "",
        }
        axes.plot(
            at[clean], 0.03 + 0 * at[clean], marker=r"$\downarrow$", color=style["color"], **edge
        )
        value[clean] = np.nan
    bars = np.clip([value - low, high - value], 0, None)
    axes.errorbar(at, value, bars, fmt="none", ecolor=style["color"], elinewidth=0.7, capsize=1.5)
    return axes.plot(at, value, **style)[0]


def _mark_limit(axes: Axes, bound: list[Row], x: str | None) -> None:
    """A line where the bound's mean falls to the link's own rate: no relay carries it below."""
    needed = ("num_pairs", "num_streams", "num_bits_per_symbol")
    if x not in ("ebno_db", "snr_db", "p_user_dbm") or not all(bound[0].get(n) for n in needed):
        return
    rate = np.prod([bound[0][name] for name in needed]) * (bound[0].get("coderate") or 1)
    at, se = np.array(sorted((row[x], row["se"]) for row in bound)).T
    if se[0] <= rate <= se[-1]:
        axes.axvline(float(np.interp(rate, se, at)), color="black", linestyle=":", linewidth=1.2)
