"""Panels, legend and title, fitted into a figure so that nothing is cut off."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from .. import checks
from .plot_arrows import spread_arrows
from .plot_figure import PrintableFigure

Size = tuple[float, float]  # width and height; all lengths here are in inches

MOST_ENTRIES = 48
_ENTRIES_IN_A_COLUMN = 16
_LEAST_PANEL_HEIGHT = 1.4  # with its ticks and label
_MARGIN = 0.1
_KEY = 4  # the width of a legend's line and its padding, in font sizes
_COMPACT: dict[str, Any] = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1}

# A line breaks after a comma or before a bracket, else at a space, else anywhere, but never inside
# a formula.
_LETTER = r"(?:\\\$|\$(?:\\.|[^$\\])+\$|.)"
_PIECES = (rf"{_LETTER}+?(?:, | (?=\()|$)", rf"{_LETTER}+?(?: |$)", _LETTER)


def style(size: Size | None) -> Any:
    """Matplotlib's settings for a figure of our own. At a given size, text is that of a caption."""
    return {
        "font.size": 9 if size is None else 8,
        "text.usetex": False,
        "text.parse_math": True,
        "lines.dashdot_pattern": [3, 1, 1, 1],  # short, or a legend's marker hides the dot
        "savefig.bbox": "standard",
    }


def new_figure(num_panels: int, size: Size | None) -> tuple[Figure, list[Axes]]:
    """Panels stand side by side, or at a given size in the grid that makes them largest."""
    width, height = size or (1.4 + 3 * num_panels, 3.5)

    def panel_size(columns: int) -> float:
        too_narrow = columns > 1 and width / columns < 1.6
        rows = math.ceil(num_panels / columns)
        return -math.inf if too_narrow else min(width / columns / 1.3, (height - 0.8) / rows)

    columns = max(range(1, num_panels + 1), key=panel_size) if size else num_panels
    figure = PrintableFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)  # to measure text with
    grid = figure.add_gridspec(math.ceil(num_panels / columns), columns)
    return figure, [figure.add_subplot(grid[place]) for place in range(num_panels)]


def arrange(figure: Figure, entries: Sequence[Artist], title: str, size: Size | None) -> None:
    """Add the legend and the title, and lay the figure out."""
    if size is None:
        _legend_beside(figure, entries)
    taken = 0.0
    if title:
        heading = figure.suptitle(title, fontsize=9 if size is None else 7)
        _set_wrapped(heading, title, figure.get_figwidth() - 2 * _MARGIN)
        taken = _extent(heading)[1] + _MARGIN
    if size is not None:
        grid = figure.axes[0].get_gridspec()
        taken += _LEAST_PANEL_HEIGHT * (grid.nrows if grid else 1)
        taken += _legend_below(figure, entries, size[1] - taken)
        if taken > size[1]:
            figure.set_figheight(height := math.ceil(10 * taken) / 10)
            checks.warn(
                f"The plot is {height:g} inches high, since {size[1]:g} cannot hold it legibly. "
                "Choose fewer curves or panels, or shorter labels."
            )
    _fit_panels(figure)


def _fit_panels(figure: Figure) -> None:
    """Lay the panels out, and wrap their axis labels to fit.

    A wrapped label takes room from its panel, so the other label may then need wrapping too.
    """
    engine = figure.get_layout_engine()
    assert engine is not None
    unwrapped = {axes: (axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes}
    for _ in range(4):
        engine.execute(figure)
        changed = False
        for axes, texts in unwrapped.items():
            labels = axes.xaxis.label, axes.yaxis.label
            for label, text, length in zip(labels, texts, axes.bbox.size, strict=True):
                before = label.get_text()
                _set_wrapped(label, text, length / figure.dpi)
                changed |= label.get_text() != before
        if not changed:
            break
    for axes in figure.axes:
        spread_arrows(axes)
    engine.execute(figure)


def legend_inside(axes: Axes, entries: Sequence[Artist]) -> None:
    """Put a legend on a caller's axes, which keep their place and size."""
    if not entries:
        return
    width, height = (pixels / axes.figure.dpi for pixels in axes.bbox.size)
    unique = {(entry.get_label(), _colour(entry)): entry for entry in entries}
    for fontsize in ("small", "x-small", "xx-small"):
        legend = _legend(
            axes.legend, list(unique.values()), width - _MARGIN, fontsize=fontsize, framealpha=1
        )
        if _extent(legend)[1] <= 0.6 * height:
            break
    legend.set_in_layout(False)
    if _extent(legend)[1] > height:
        checks.warn(
            "The legend is taller than the axes: choose fewer curves, or place it with ax.legend."
        )


def _colour(entry: Artist) -> str:
    return str(entry.get_color()) if isinstance(entry, Line2D) else ""


def _legend_beside(figure: Figure, entries: Sequence[Artist]) -> None:
    """Put the legend to the right of the panels, and enlarge the figure to hold it."""
    if not entries:
        return
    columns = math.ceil(min(len(entries), MOST_ENTRIES) / _ENTRIES_IN_A_COLUMN)
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    legend = _legend(figure.axes[-1].legend, entries, 4, ncols=columns, fontsize=8, **place)
    width, height = _extent(legend)
    figure.set_size_inches(figure.get_figwidth() + width, max(figure.get_figheight(), height + 1))


def _legend_below(figure: Figure, entries: Sequence[Artist], room: float) -> float:
    """Put the legend below the panels, and return its height.

    It gets as many columns as fit, and smaller type if ``room`` is short.
    """
    if not entries:
        return 0
    width = figure.get_figwidth() - _MARGIN
    place = {"loc": "outside lower center", "frameon": False, "borderpad": 0, "labelspacing": 0.3}

    def legend_of(columns: int, fontsize: int) -> Legend:
        figure.legends.clear()
        return _legend(figure.legend, entries, width, ncols=columns, fontsize=fontsize, **place)

    for fontsize in (8, 7):
        columns = 1
        while columns < len(entries) and _extent(legend_of(columns + 1, fontsize))[0] <= width:
            columns += 1
        legend = legend_of(columns, fontsize)
        height = _extent(legend)[1] + _MARGIN
        if height <= room - 0.4:
            break
    return height


def _legend(
    add: Callable[..., Legend], entries: Sequence[Artist], width: float, **options: object
) -> Legend:
    """A legend in which no entry is wider than ``width``."""
    if len(entries) > MOST_ENTRIES:
        rest = Line2D([], [], linestyle="", label=f"and {len(entries) - MOST_ENTRIES + 1} more")
        entries = [*entries[: MOST_ENTRIES - 1], rest]
    legend = add(entries, ["-"] * len(entries), **_COMPACT, **options)
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        # Set afterwards, or Matplotlib would hide one that starts with an underscore.
        key = _KEY * text.get_fontproperties().get_size_in_points() / 72
        _set_wrapped(text, str(entry.get_label()), width - key)
    return legend


def _extent(artist: Artist) -> Size:
    """Measure an artist's width and height in inches."""
    figure = artist.get_figure(root=True)
    assert figure is not None
    box = artist.get_window_extent()
    return box.width / figure.dpi, box.height / figure.dpi


def _set_wrapped(text: Text, whole: str, length: float) -> None:
    """Set a text to ``whole``, in lines of at most this length."""
    along = 1 if text.get_rotation() == 90 else 0

    def fits(line: str) -> bool:
        text.set_text(line.rstrip())
        return _extent(text)[along] <= length

    def pieces(line: str, patterns: Sequence[str]) -> list[str]:
        if not patterns or fits(line):
            return [line]
        return [x for part in re.findall(patterns[0], line) for x in pieces(part, patterns[1:])]

    lines = []
    for paragraph in whole.split("\n"):
        first, *others = pieces(paragraph, _PIECES) or [""]
        lines.append(first)
        for piece in others:
            if fits(lines[-1] + piece):
                lines[-1] += piece
            else:
                lines.append(piece)
    text.set_text("\n".join(line.rstrip() for line in lines))
