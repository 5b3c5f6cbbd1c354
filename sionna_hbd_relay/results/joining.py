"""The rows of one or several studies, gathered for one plot."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .. import checks
from .table import ALL_SETTINGS, STUDY, Row, load_results, own_columns, parsed_row, results_file

Location = str | os.PathLike[str]
Rows = Iterable[Mapping[str, Any]]
Studies = Location | Rows | Iterable[Location | Rows]


class Study(NamedTuple):
    """A table of results.

    Attributes:
        name: What a legend and an error call it.
        file: Its CSV file, or None if it was given as rows.
    """

    name: str
    file: Path | None
    rows: list[Row]


def read_studies(given: Studies, x: str | None = None) -> list[Study]:
    """Read a folder, a CSV file, a list of rows, or a list of these, to draw against ``x``."""
    parts: list[Any] = [given] if _is_location(given) else _items(given)
    if all(isinstance(part, Mapping) for part in parts):
        parts = [parts]
    files = [results_file(part) if _is_location(part) else None for part in parts]
    studies = []
    for part, file, name in zip(parts, files, _names(files), strict=True):
        rows = load_results(file) if file else [parsed_row(row) for row in _items(part)]
        rows = _with_own_numbers(rows)
        studies.append(Study(name, file, [{**row, STUDY: name} for row in rows]))
        _check_for_repeats(studies[-1], [*ALL_SETTINGS, *own_columns(rows), str(x)])
    return studies


def all_rows(studies: list[Study]) -> list[Row]:
    """Join the studies' rows. Each keeps its own columns, so none gains a setting that it lacks."""
    return [row for study in studies for row in study.rows]


def on_one_power_axis(rows: list[Row]) -> list[Row]:
    """State all powers as an SNR, if the studies were given theirs in different ways."""
    own_axes = ("ebno_db", "p_user_dbm")
    if len({tuple(row.get(name) is None for name in own_axes) for row in rows}) == 1:
        return rows
    restated = [{**row, **dict.fromkeys(own_axes)} for row in rows]
    for row in restated:
        if row.get("p_relay_dbm") is not None:
            row["relay_power_db"] = None  # it is p_relay_dbm that stays the same along the curve
    return restated


def _with_own_numbers(rows: list[Row]) -> list[Row]:
    """Read each column of the user's own as numbers, if it holds nothing else."""
    for name in own_columns(rows):
        with contextlib.suppress(ValueError):
            rows = [row | {name: float(row[name])} if row.get(name) else row for row in rows]
    return rows


def _is_location(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _items(given: object) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping) else []
    if not items:
        raise ValueError(
            f"path has {given!r:.60} in place of a study: give a folder, a CSV file, a list of "
            "rows, or a list of these."
        )
    return items


def _names(files: list[Path | None]) -> list[str]:
    """Name each study by as much of the end of its path as tells it from the others."""
    paths = [Path(os.path.abspath(file or f"rows {i}")) for i, file in enumerate(files, 1)]
    paths = [path.parent if path.name == "results.csv" else path for path in paths]
    for length in range(1, max(len(path.parts) for path in paths) + 1):
        names = [
            Path(*path.parts[-length:]).as_posix() if file else path.name
            for path, file in zip(paths, files, strict=True)
        ]
        if len(set(names)) == len(names):
            return names
    raise ValueError(f"path names '{max(paths, key=paths.count)}' twice: give each study once.")


def _check_for_repeats(study: Study, variables: list[str]) -> None:
    """Refuse rows that hold a point twice, since nothing tells which curve each belongs to."""
    first_place: dict[tuple[object, ...], int] = {}
    for place, row in enumerate(study.rows, 1):
        earlier = first_place.setdefault(tuple(row.get(name) for name in variables), place)
        if earlier == place:
            continue
        repeat = f"Rows {earlier} and {place} of {study.file or 'path'} have the same settings"
        if study.file is None:
            raise ValueError(
                f"{repeat}: give each study as its own list, as in [rows_a, rows_b], or add a "
                "column that tells them apart."
            )
        checks.warn(f"{repeat}, and share a curve: delete one, or give each study as its own file.")
        return
