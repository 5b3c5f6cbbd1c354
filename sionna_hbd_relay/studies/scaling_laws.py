"""The figure of the power-scaling laws, with the limit that each curve tends to."""

import io
import math
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..files import write_atomically
from ..results.table import Row, load_results
from .plotting import plot_results

# Each panel's title, and the settings under which its SE has a limit that is not zero.
_LAWS: dict[str, Row] = {
    "Perfect CSI, $p = P_R = E/N_R$": {"pilot_repetitions": 0, "power_scaling": 1},
    r"Pilots, $p = P_R = E/\sqrt{N_R}$": {"pilot_repetitions": 1, "power_scaling": 0.5},
}


def limit_of(row: Row) -> float:
    """The sum SE of a zf or mr relay as N_R grows, by one of the laws in docs/validation.md.

    It holds for one-antenna users on i.i.d. Rayleigh fading, and P_R = p.
    """
    num_pairs, energy = row["num_pairs"], 10 ** (row["snr_db"] / 10)
    if row["pilot_repetitions"]:
        energy = 2 * num_pairs * row["pilot_repetitions"] * energy**2
    if row["beamformer"] != "full":
        energy *= math.pi / 4
    if row["phase_bits"]:
        energy *= np.sinc(2.0 ** -row["phase_bits"]) ** 2
    up, down = energy, energy / (2 * num_pairs)
    return float(num_pairs * math.log2(1 + up * down / (1 + up + down)))


def plot_scaling_laws(folder: Path) -> Figure:
    """Draw the study of the scaling laws as plot.png and plot.pdf, with a panel for each law."""
    rows, figure = load_results(folder), Figure(figsize=(10, 4.6), layout="constrained")
    for axes, (title, law) in zip(figure.subplots(1, len(_LAWS)), _LAWS.items(), strict=True):
        plot_results(folder, "num_relay_ant", y="se", where=law, labels={"title": title}, ax=axes)
        _add_limits(axes, [row for row in rows if law.items() <= row.items()])
    figure.suptitle(
        f"$E/N_0$ = {rows[0]['snr_db']:g} dB, $K$ = {rows[0]['num_pairs']}, $N_U$ = 1, "
        "i.i.d. Rayleigh fading"
    )
    for kind, metadata in {"png": {}, "pdf": {"CreationDate": None}}.items():
        content = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
            figure.savefig(content, format=kind, dpi=160, metadata=metadata)
        write_atomically(folder / f"plot.{kind}", content.getvalue())
    return figure


def _add_limits(axes: Axes, rows: list[Row]) -> None:
    """Draw each analog stage's limit with the dashes of its curves, over a logarithmic N_R."""
    limits = {_name_of_stage(row): limit_of(row) for row in rows}
    curves, _ = axes.get_legend_handles_labels()  # the first scheme's are in the limits' order
    for (name, limit), curve in zip(limits.items(), curves, strict=False):
        axes.axhline(limit, color="black", linewidth=0.8, linestyle=getp(curve, "linestyle"))
        place = axes.get_yaxis_transform()
        axes.text(1.01, limit, f"limit of\n{name}", transform=place, va="center", fontsize=8)
    sizes = sorted({row["num_relay_ant"] for row in rows})
    axes.set_xscale("log", base=2)
    axes.set_xticks(sizes, map(str, sizes))
    axes.set(xlim=(sizes[0] / 1.2, sizes[-1] * 1.2), ylim=(0, 1.1 * max(limits.values())))
    if legend := axes.get_legend():
        legend.set_loc("lower right")


def _name_of_stage(row: Row) -> str:
    bits = f", {row['phase_bits']} bits" if row["phase_bits"] else ""
    return f"{row['beamformer']}{bits}"
