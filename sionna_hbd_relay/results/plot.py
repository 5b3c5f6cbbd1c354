"""A study's figure."""

import io
import os
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..files import write_atomically
from ..settings import BOUND, SETTINGS
from .table import Row, load_results, results_file, varying

# Okabe and Ito's colours, which readers with colour blindness tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
_MOST_LABELS = 48
_MARKERS = "os^vDPX"
_DASHES = ("-", "--", "-.", ":")
_AXIS_NAMES = {
    "num_relay_ant": "Relay antennas, $N_R$",
    "num_pairs": "User pairs, $K$",
    "num_user_ant": "Antennas a user, $N_U$",
    "num_streams": "Streams a user, $M_D$",
    "num_rf_chains": "RF chains, $M_R$",
}
_ALWAYS_IN_TITLE = ("num_relay_ant", "num_pairs", "num_user_ant", "num_bits_per_symbol")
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
        figure = _draw(rows, x)
        for extension, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            content = io.BytesIO()
            figure.savefig(
                content, format=extension, dpi=200, metadata=metadata, bbox_inches="tight"
            )
            write_atomically(folder / f"plot.{extension}", content.getvalue())
    return figure


def _draw(rows: list[Row], x: str | None) -> Figure:
    names = varying(rows)
    numeric = [name for name in names if name in SETTINGS and SETTINGS[name].kind is not str]
    if x is None:
        x = max(numeric, key=lambda name: len({row[name] for row in rows} - {None}), default=None)
    elif x not in numeric:
        raise ValueError(
            f"x={x!r} is not a number that these results vary. They vary: "
            f"{', '.join(numeric) or 'none'}."
        )
    others = [name for name in names if name != x]
    curves: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        # A row without the setting on the axis, such as frr's without phase bits, is a level line.
        key = (*(row[name] for name in others), x is not None and row[x] is None)
        curves.setdefault(key, []).append(row)

    has_ber = any(row.get("ber") is not None for row in rows)
    figure = Figure(figsize=(7.4 if has_ber else 4.4, 3.5), layout="constrained")
    panels = dict(
        zip(
            ["ber", "se"][not has_ber :],
            figure.subplots(1, 1 + has_ber, squeeze=False)[0],
            strict=True,
        )
    )
    handles, labels = [], []
    for place, (curve, style) in enumerate(
        zip(curves.values(), _styles(curves, others), strict=True)
    ):
        label = ", ".join(
            _text(name, curve[0][name]) for name in others if curve[0][name] is not None
        )
        if x is not None and curve[0][x] is None:
            label = ", ".join(filter(None, [label, _text(x, "none")]))
        for column, axes in panels.items():
            handle = _curve(axes, curve, x, place, column, style)
        if has_ber and curve[0]["scheme"] == BOUND:
            _mark_limit(panels["ber"], curve, x)
        handles.append(handle)
        labels.append(label or _text("scheme", curve[0]["scheme"]))

    for column, axes in panels.items():
        axes.grid(alpha=0.3)
        clean = " (↓: no errors, upper limit)" * any(row.get("ber") == 0 for row in rows)
        axes.set_ylabel(f"BER{clean}" if column == "ber" else "Sum SE [bit/s/Hz]")
        if x is None:
            axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
            axes.set_xlim(-0.5, len(labels) - 0.5)
        else:
            axes.set_xlabel(_AXIS_NAMES.get(x, SETTINGS[x].label))
            axes.xaxis.set_major_locator(
                MaxNLocator(9, integer=SETTINGS[x].kind is int, steps=[1, 2, 5, 10])
            )
    panels["se"].set_ylim(0, 1.06 * max(row.get("se_high") or row["se"] for row in rows) or 1)
    if has_ber:
        panels["ber"].set_yscale("log")
    if x is not None:
        _add_legend(figure, panels["se"], handles, labels)
    figure.suptitle(_title(rows, names), fontsize=9, wrap=True)
    return figure


def _add_legend(figure: Figure, axes: Axes, handles: list[Any], labels: list[str]) -> None:
    """Beside the axes, with the figure widened by as much as it takes."""
    handles, labels = handles[:_MOST_LABELS], labels[:_MOST_LABELS]
    columns = -(-len(labels) // 16)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    legend = axes.legend(handles, ["-"] * len(labels), ncols=columns, fontsize=8, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards, or Matplotlib would hide one that starts with _
    figure.set_figwidth(figure.get_figwidth() + columns * (0.6 + 0.055 * max(map(len, labels))))


def _styles(curves: dict[tuple[Any, ...], list[Row]], others: list[str]) -> list[dict[str, Any]]:
    """A scheme keeps its marker. Colour follows the other settings if any vary, else the scheme."""
    firsts = [curve[0] for curve in curves.values()]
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
    if column == "ber":
        clean = value == 0  # no error seen: only an upper limit is known
        axes.plot(
            at[clean], high[clean], linestyle="", marker=r"$\downarrow$", color=style["color"]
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


def _text(name: str, value: Any) -> str:
    """A setting as a label. What a user typed stays text, whatever dollar signs it has."""
    shown = f"{value:g}" if isinstance(value, float) else str(value).replace("$", r"\$")
    label = SETTINGS[name].label if name in SETTINGS else "seed" * (name == "seed")
    label, _, unit = label.rstrip("]").partition(" [")
    return f"{label} = {shown} {unit}".strip() if label else shown


def _title(rows: list[Row], names: list[str]) -> str:
    """The settings that all rows share, leaving out most defaults."""
    parts = []
    indirect = any(rows[0].get(name) is not None for name in ("ebno_db", "p_user_dbm"))
    for name in [*SETTINGS, "channels"]:
        values = {row.get(name) for row in rows} - {None}
        if name in names or len(values) != 1:
            continue
        (value,) = values
        plain = (
            name in SETTINGS and value == SETTINGS[name].default and name not in _ALWAYS_IN_TITLE
        )
        implied = (name, value) in (("relay_power_db", 0), ("channel_model", "file"))
        if not (plain or implied or (indirect and name == "snr_db")):
            parts.append(_text(name, value))
    return ", ".join(parts)
