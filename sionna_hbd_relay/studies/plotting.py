"""Drawing stored studies again, alone or joined, from their rows or from their draws."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks
from ..names import receivers
from ..results import plot_choices
from ..results.joining import Studies, Study, all_rows, read_studies
from ..results.labels import Wording
from ..results.plot import (
    FORMATS,
    PRINT_DPI,
    SCREEN_DPI,
    draw_new_figure,
    draw_on,
    png_and_pdf,
    save_figure,
)
from ..results.plot_layout import Size
from ..results.table import ALL_SETTINGS, STUDY, Row
from ..results.user_rates import CDF, Distribution
from ..settings import BOUND
from .draws import load_draws

_SHARES = np.linspace(0, 1, 1001)


def plot_results(
    path: Studies,
    x: str | None = None,
    *,
    y: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    labels: Mapping[str, str] | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    size: Size | None = None,
    out: str | os.PathLike[str] | None = None,
    log_x: bool = False,
) -> Figure:
    """Draw the results of one or several studies, with 95 % intervals, and return the figure.

    Without ``ax`` or ``out``, the plot of one folder is written beside its table, as plot.png and
    plot.pdf, or as cdf.png and cdf.pdf. That of several studies or of rows is only returned.

    Args:
        path: A study's folder, its CSV file or its rows, or a list of these to join. Points of
            several studies share a curve if they differ only in ``x``. If two studies have the
            same point, each has its own curves, and the legend names it.
        x: The column on the horizontal axis: a setting, a result or a column of your own. By
            default it is the variable with the most values. Texts, such as the cases of
            ``user_gain_db``, stand in the order of the rows.
        y: A column of results, such as "ber" or "se_gain", or several for a panel each. By
            default, the study's main results; on a single ``ax``, the BER or else the SE.
            "cdf" draws the distribution of one user's SE, from the draws in a study's folder.
        where: The value or values to keep of each setting, as in ``{"scheme": ["hpr", "df"]}``.
            Curves that lack the setting stay, as the bound does for ``pilot_repetitions``.
        labels: Your words for a scheme, a study or another text value, for "none", for one value
            of one setting, for a column, or for "title", as in
            ``{"hpr": "HPR", "adc_bits=4": "4 bits", "snr_db": "$p/N_0$ [dB]"}``.
        ax: Your axes to draw on, one for each ``y``. No file is written, and the figure keeps
            its size, layout and fonts.
        size: The figure's width and height in inches. If the legend leaves the curves too
            little room, the height grows, with a warning.
        out: The file to write, ending in .png, .pdf, .svg or .eps. Any other name gets a PNG and a
            PDF.
        log_x: Whether the horizontal axis is logarithmic.
    """
    studies = read_studies(path, x)
    wording = Wording(plot_choices.checked_labels(all_rows(studies), labels))
    rows = plot_choices.rows_where(all_rows(studies), where)
    if plot_choices.asks_for_cdf(x, y):
        rows = _with_distributions(rows, studies)
    if ax is None:
        size = plot_choices.checked_size(size)
        figure = draw_new_figure(rows, x, y, wording, size, log_x)
        save_figure(figure, output_files(studies, y, out), PRINT_DPI if size else SCREEN_DPI)
        return figure
    if size is not None or out is not None:
        raise ValueError(
            f"size={size!r} and out={out!r} do not go with ax: size and save your figure yourself."
        )
    return draw_on(ax, rows, x, y, wording, log_x)


def output_files(
    studies: list[Study], y: str | Sequence[str] | None, out: str | os.PathLike[str] | None
) -> list[Path]:
    """The files that :func:`plot_results` writes."""
    stem = CDF if plot_choices.asks_for_cdf(None, y) else "plot"
    if out is None:
        table = studies[0].file if len(studies) == 1 else None
        return png_and_pdf(table.parent / stem) if table else []
    name = Path(out)
    if name.suffix.lower() in FORMATS:
        return [name]
    return png_and_pdf(name / stem if name.is_dir() else name)


def _with_distributions(rows: list[Row], studies: list[Study]) -> list[Row]:
    """Add its distribution to each row, and leave out the bound, which has no users' rates.

    Rows whose draws cannot be read are left out with a warning, unless none would remain.
    """
    by_name = {study.name: study for study in studies}
    found, faults = [], []
    for row in rows:
        try:
            if row["scheme"] != BOUND:
                found.append({**row, CDF: _distribution(row, by_name[row[STUDY]])})
        except ValueError as error:
            faults.append(str(error))
    if not found:
        reason = faults[0] if faults else "The bound has only a sum SE: choose another scheme."
        raise ValueError(f"y='cdf' needs the users' rates on each draw. {reason}")
    for fault in dict.fromkeys(faults):
        checks.warn(f"y='cdf' leaves out the rows whose draws it cannot read. {fault}")
    return found


def _distribution(row: Row, study: Study) -> Distribution:
    if study.file is None:
        raise ValueError("Rows hold only means and percentiles: give the study's folder.")
    draws = load_draws(study.file, **{name: row[name] for name in ALL_SETTINGS if name in row})
    rates = draws["se_user"][:, receivers(row.get("senders"))]
    return Distribution(np.quantile(rates.astype(float), _SHARES), _SHARES)
