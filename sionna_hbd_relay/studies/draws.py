"""The values by draw behind one row of a study's results. Importing this loads no TensorFlow."""

import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..results.table import Row, load_results, results_file, varying
from .execute.task import ValuesByDraw, joined
from .store.earlier_releases import chunks_behind_row, has_only_sums
from .store.folder import RECORD, StudyFolder
from .store.opening import read_record
from .store.table import ids_of_rows

_MOST_VALUES_NAMED = 12


def load_draws(
    folder: str | os.PathLike[str], **settings: float | str | None
) -> dict[str, NDArray[np.number]]:
    """The values on each channel draw behind one row of a folder's results.csv.

    Points with the same seed and channel have the same draws in the same order, so their arrays
    may be subtracted.

    Args:
        folder: A finished study.
        settings: As many as it takes to pick one row, such as ``scheme="hpr", snr_db=10``.

    Returns:
        Arrays with the row's ``num_channels`` draws as their first axis. ``se`` [draws] is the sum
        SE, and ``se_user`` [draws, 2K] each user's, which the bound lacks. A simulated BER adds
        ``stream_errors`` [draws, M_D], ``num_bits``, ``bler`` and ``goodput``, and a predicted one
        ``stream_ber`` [draws, M_D]. If the row is marked with ``needs_amplitudes`` or
        ``breaks_limits``, that array [draws] is 1 on all draws of each chunk that earned the mark.
    """
    file = results_file(folder)
    if file.name != "results.csv" or not (file.parent / RECORD).is_file():
        raise ValueError(
            f"folder='{folder}' is no study: give the folder with results.csv, {RECORD} and chunks."
        )
    row = _pick(load_results(file), settings, file)
    study = StudyFolder(file.parent, read_record(file.parent))
    (point_id,) = ids_of_rows([row], study)
    if point_id is not None:
        for chunks in chunks_behind_row(study, point_id, row["num_channels"]):
            values = _first_draws(
                [study.load(point_id, x) or {} for x in chunks], row["num_channels"]
            )
            if _gives(values, row):
                return values
    if has_only_sums(study):
        raise ValueError(
            f"This row of {file} stands on chunks of version 0.1, which kept only sums over the "
            "draws: run its sweep again with fresh=True, or --fresh."
        )
    raise ValueError(
        f"The chunks in {file.parent} are missing, or do not give this row of results.csv: run its "
        "sweep again."
    )


def _pick(rows: list[Row], settings: dict[str, float | str | None], file: Path) -> Row:
    """Find the one row that has these settings, or say which settings would find one."""
    for name, wanted in settings.items():
        checks.choice("setting", name, rows[0])
        matching = [row for row in rows if _matches(row[name], wanted)]
        if not matching:
            raise ValueError(
                f"{name}={wanted!r} is in no row of {file} that has the other settings: give one "
                f"of {_values(rows, name)}."
            )
        rows = matching
    if len(rows) > 1:
        open_settings = "; ".join(f"{name} ({_values(rows, name)})" for name in varying(rows))
        raise ValueError(
            f"{len(rows)} rows of {file} have these settings: "
            + (f"also give {open_settings}." if open_settings else "delete the repeated ones.")
        )
    return rows[0]


def _matches(cell: object, wanted: object) -> bool:
    if isinstance(cell, float) and isinstance(wanted, int | float | np.number):
        return math.isclose(cell, float(wanted), rel_tol=1e-7, abs_tol=1e-9)
    return np.ndim(np.asarray(wanted, object)) == 0 and bool(cell == wanted)


def _values(rows: list[Row], name: str) -> str:
    values = list(dict.fromkeys(repr(row[name]) for row in rows))
    more = ", ..." if len(values) > _MOST_VALUES_NAMED else ""
    return ", ".join(values[:_MOST_VALUES_NAMED]) + more


def _first_draws(chunks: list[ValuesByDraw], size: int) -> ValuesByDraw:
    """Join the first ``size`` draws of these chunks, and add the sum SE."""
    values = {name: x[:size] for name, x in joined(chunks).items()}
    if "se_user" in values:
        values["se"] = values["se_user"].sum(1, dtype=np.float64)
    return values


def _gives(values: ValuesByDraw, row: Row) -> bool:
    """Whether these values are the ones that the row was computed from."""
    if len(values.get("se", ())) != row["num_channels"]:
        return False
    if "stream_errors" in values and values["stream_errors"].sum() != row.get("bit_errors"):
        return False
    return math.isclose(values["se"].mean(dtype=np.float64), row["se"], rel_tol=1e-8)
