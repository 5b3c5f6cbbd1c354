"""A study's figures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..files import write_atomically
from . import plot_choices, plot_layout
from .joining import on_one_power_axis
from .labels import Wording
from .plot_arrows import spread_arrows
from .plot_axis import horizontal_axis
from .plot_layout import Size
from .plot_panels import draw_panels
from .table import Row
from .user_rates import CDF, Distribution

_MOST_CDFS = 12
# The endings of files, each with the metadata that keeps the date out of it.
FORMATS = {".png": {}, ".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".eps": {}}
SCREEN_DPI, PRINT_DPI = 160, 300


def save_plot(folder: Path, rows: list[Row], x: str | None = None) -> Figure:
    """Draw a study's main results as plot.png and plot.pdf."""
    figure = draw_new_figure(rows, x, None, Wording(), None)
    save_figure(figure, png_and_pdf(folder / "plot"))
    return figure


def save_cdf(
    folder: Path,
    rows: list[Row],
    quantiles: list[NDArray[np.float64] | None],
    shares: NDArray[np.float64],
) -> None:
    """Draw the CDF of one user's SE on one draw, as cdf.png and cdf.pdf.

    If there are many points, only those in the middle of the horizontal axis are drawn.
    """
    pairs = zip(rows, quantiles, strict=True)
    shown = [{**row, CDF: Distribution(q, shares)} for row, q in pairs if q is not None]
    wording = Wording()
    if len(shown) > _MOST_CDFS and (axis := horizontal_axis(rows, None)):
        places = sorted({axis.place(row) for row in shown if not axis.lacks(row)})
        shown = [r for r in shown if axis.lacks(r) or axis.place(r) == places[len(places) // 2]]
        middle = next((wording.setting_in(r, axis.column) for r in shown if not axis.lacks(r)), "")
        if middle not in (title := wording.title(shown)):
            wording = Wording({"title": f"{title}, {middle}"})
    if shown:
        figure = draw_new_figure(shown[: plot_layout.MOST_ENTRIES], None, CDF, wording, None)
        save_figure(figure, png_and_pdf(folder / CDF))


def draw_new_figure(
    rows: list[Row],
    x: str | None,
    y: str | Sequence[str] | None,
    wording: Wording,
    size: Size | None,
    log_x: bool = False,
) -> Figure:
    columns = plot_choices.vertical_axes(rows, y)
    rows = on_one_power_axis(plot_choices.rows_showing(rows, columns))
    with matplotlib.rc_context(plot_layout.style(size)):
        plot_choices.check_formulas(wording.labels)
        figure, panels = plot_layout.new_figure(len(columns), size)
        entries = draw_panels(panels, columns, rows, x, wording, overview=y is None, log_x=log_x)
        plot_layout.arrange(figure, entries, wording.title(rows), size)
    return figure


def draw_on(
    ax: Axes | Sequence[Axes],
    rows: list[Row],
    x: str | None,
    y: str | Sequence[str] | None,
    wording: Wording,
    log_x: bool = False,
) -> Figure:
    panels = list(np.ravel(np.array(ax, object)))
    if not panels or not all(isinstance(axes, Axes) for axes in panels):
        raise ValueError(f"ax={ax!r} is not Matplotlib's Axes: take them from plt.subplots().")
    columns = plot_choices.vertical_axes(rows, y)
    if y is None and len(panels) == 1:
        columns = ["ber" if "ber" in columns else "se"]
    if len(columns) != len(panels):
        raise ValueError(
            f"ax has {len(panels)} axes for y={columns!r}: give one for each column in y."
        )
    if not matplotlib.rcParams["text.usetex"]:  # LaTeX reads more than Matplotlib does
        plot_choices.check_formulas(wording.labels)
    rows = on_one_power_axis(plot_choices.rows_showing(rows, columns))
    earlier, _ = panels[-1].get_legend_handles_labels()
    entries = draw_panels(panels, columns, rows, x, wording, overview=False, log_x=log_x)
    for axes in panels:
        spread_arrows(axes)
    plot_layout.legend_inside(panels[-1], [*earlier, *entries])
    if "title" in wording.labels:
        panels[0].set_title(wording.labels["title"])
    return panels[0].get_figure(root=True)


def png_and_pdf(name: Path) -> list[Path]:
    return [name.with_name(name.name + suffix) for suffix in (".png", ".pdf")]


def save_figure(figure: Figure, files: list[Path], dpi: int = SCREEN_DPI) -> None:
    engine = figure.get_layout_engine()
    figure.set_layout_engine("none")  # it is laid out, and doing so for each file takes time
    for file in files:
        content, suffix = io.BytesIO(), file.suffix.lower()
        options: dict[str, Any] = {"format": suffix[1:], "metadata": FORMATS[suffix]}
        with matplotlib.rc_context(plot_layout.style(None)):
            figure.savefig(content, dpi=dpi, **options)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content.getvalue())
    figure.set_layout_engine(engine)
