"""results.csv, written plainly and read back however a spreadsheet has saved it."""

import codecs
import csv
import io
import itertools
import math
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..files import write_atomically
from ..names import MOST_INTERFERENCE
from ..settings import BOUND, SETTINGS
from .statistics import (
    BER_COLUMNS,
    COUNTS,
    ENERGY_COLUMNS,
    GAIN_COLUMNS,
    MARKS,
    OUTAGE_COLUMNS,
    SE_COLUMNS,
    STREAM_COLUMN,
    USER_COLUMN,
)
from .user_rates import CDF

Row = dict[str, Any]

STUDY = "study"  # the column that joining adds, with the name of each row's study
ALL_SETTINGS = (*SETTINGS, "channels", "precision", "seed")  # the columns that identify a point

_KINDS: dict[str, type] = {
    **{name: setting.kind for name, setting in SETTINGS.items()},
    **dict.fromkeys(
        SE_COLUMNS + GAIN_COLUMNS + OUTAGE_COLUMNS + ENERGY_COLUMNS + BER_COLUMNS, float
    ),
    **dict.fromkeys(("seed", "num_channels", "ber_needs_draws", *COUNTS), int),
    **dict.fromkeys(MARKS, int),
}
_OTHER_COLUMNS = (*ALL_SETTINGS, "baseline", "outage_rate", STUDY, CDF)
# A sweep fills these in every row, whatever the relay. A spreadsheet cannot add up the texts.
_ALWAYS_TEXT = ("channel_model", "precision")
_ALWAYS_FILLED = (*_ALWAYS_TEXT, "snr_db", "num_relay_ant", "num_pairs", "num_channels", "seed")
_NUMBERED = re.compile(rf"({STREAM_COLUMN}|{USER_COLUMN})\d+")

# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe guards it.
_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")


def write_results(folder: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(
            f"'{x}" if isinstance(x, str) and _FORMULA.match(x) else x for x in row.values()
        )
    write_atomically(folder / "results.csv", text.getvalue().encode(errors="replace"))


def keep_results(folder: Path) -> None:
    """Copy results.csv to the first free name of results-1.csv, results-2.csv and so on."""
    content = (folder / "results.csv").read_bytes()
    for copy in (folder / f"results-{number}.csv" for number in itertools.count(1)):
        if not copy.exists():
            write_atomically(copy, content)
        if copy.read_bytes() == content:
            return


def results_file(path: str | os.PathLike[str]) -> Path:
    file = Path(path) / "results.csv" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise ValueError(
            f"{file} does not exist: give the folder of a finished study. To finish one that was "
            "interrupted, repeat its command."
        )
    return file


def load_results(path: str | os.PathLike[str]) -> list[Row]:
    """The rows of a study's folder or its results.csv, as dicts; an empty cell is None.

    The file may have been saved again by a spreadsheet, with a byte-order mark, semicolons or tabs,
    and decimal commas.
    """
    file = results_file(path)
    header, lines = _header_and_lines(file)
    kinds = {name: _kind(name) or str for name in header}
    cells = [(name, cell) for _, line in lines for name, cell in zip(header, line, strict=False)]
    comma = any("," in cell for name, cell in cells if kinds[name] is float)
    rows: list[Row] = []
    for number, line in lines:
        if (
            any(line[len(header) :])
            or len(line) < len(header)
            and not _lost_only_empty_cells(header, line)
        ):
            raise ValueError(
                f"{file}, line {number}, has {len(line)} cells under {len(header)} column names: "
                "repair it, or repeat the study's command to write the file again."
            )
        row = {}
        for name, cell in itertools.zip_longest(header, line[: len(header)], fillvalue=""):
            try:
                row[name] = _parse(cell, kinds[name], comma)
            except ValueError:
                raise ValueError(
                    f"{file}, line {number}: {name} is {cell!r}. Write a plain number, with a "
                    f"decimal {'comma' if comma else 'point'} as elsewhere and no grouped digits."
                ) from None
        if row["scheme"] is None or row["se"] is None:
            raise ValueError(
                f"{file}, line {number}, lacks its scheme or se: fill it or delete it."
            )
        if _is_total(row, rows):
            raise ValueError(f"{file}, line {number}, is a total and not a result: delete it.")
        row.pop("", None)
        rows.append(row)
    if not rows:
        raise ValueError(f"{file} has no rows: repeat the study's command to write it again.")
    return rows


def parsed_row(given: object) -> Row:
    """Read a row from Python as :func:`load_results` would read it, with NaN as an empty cell."""
    if not isinstance(given, Mapping):
        raise ValueError(f"The row {given!r:.60} is no dict: give rows as load_results does.")
    row = {}
    for name, value in given.items():
        cell = str(int(value) if isinstance(value, bool) else value)
        is_empty = value is None or (cell == "nan" and not isinstance(value, str))
        try:
            row[str(name)] = None if is_empty else _parse(cell, _kind(str(name)) or str, False)
        except ValueError:
            raise ValueError(f"A row has {value!r:.60} as its {name}: give a number.") from None
    if row.get("scheme") is None or row.get("se") is None:
        raise ValueError(f"The row {given!r:.60} lacks its scheme or se: give both.")
    return row


def _is_total(row: Row, above: list[Row]) -> bool:
    """Whether a spreadsheet made this row from those above it. A relay may have the same name."""
    if row["scheme"].lower() not in ("total", "sum", "average"):
        return False
    if any(row[name] is None for name in _ALWAYS_FILLED if name in row):
        return True
    if not above or any(name in row for name in _ALWAYS_TEXT):
        return False
    total = sum(other["se"] for other in above)
    return any(math.isclose(row["se"], x, rel_tol=1e-3) for x in (total, total / len(above)))


def _kind(name: str) -> type | None:
    """Return the type of a column that a sweep writes, or None for any other column."""
    return float if _NUMBERED.fullmatch(name) else _KINDS.get(name)


def _lost_only_empty_cells(header: list[str], line: list[str]) -> bool:
    """Whether a short line has only lost empty cells at its end, as the bound's may."""
    return "se_high" in header[: len(line)]


def _header_and_lines(file: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The column names, and the numbered lines below them that are not empty."""
    text = _decode(file.read_bytes())
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        try:
            lines = [(reader.line_num, [cell.strip() for cell in line]) for line in reader]
        except csv.Error:
            continue
        for at, (_, line) in enumerate(lines):
            header = [re.sub(r"[ -]", "_", name.lower()) for name in line]
            if {"scheme", "se"} <= set(header):
                if twice := [name for name in header if _kind(name) and header.count(name) > 1]:
                    raise ValueError(f"{file} has two columns named {twice[0]}: rename one.")
                return header, [entry for entry in lines[at + 1 :] if any(entry[1])]
    raise ValueError(
        f"{file} has no line that names the columns scheme and se: give a results.csv."
    )


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        warnings.warn(
            "The CSV file is not UTF-8 and is read as Windows-1252. Numbers are not affected; if "
            "a label looks wrong, save the file as UTF-8.",
            stacklevel=4,
        )
        return content.decode("cp1252", "replace")


def _parse(cell: str, kind: type, comma: bool) -> Any:
    """Read a cell as its column's type, where ``comma`` says that decimals have commas."""
    if not cell:
        return None
    if kind is str:
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if (comma and "." in cell) or (kind is int and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)):
        raise ValueError
    if kind is int and cell.isdecimal():
        return int(cell)
    value = float(cell.replace(",", "."))
    if not math.isfinite(value) or (kind is int and not value.is_integer()):
        raise ValueError
    return kind(value)


def own_columns(rows: list[Row]) -> list[str]:
    """The columns that a user has added, as variables or as results."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if not _kind(name) and name not in _OTHER_COLUMNS]


def comparable(value: object) -> str:
    """Make equal values compare equal: 10 and "10.0", None and "none", "0,-3" and "0, -3"."""

    def plain(word: str) -> str:
        try:
            return f"{float(word) + 0:.12g}"
        except ValueError:
            return "none" if word == "None" else word

    return ",".join(plain(word.strip()) for word in str(value).split(","))


def derived_settings(rows: list[Row]) -> set[str]:
    """The columns that a sweep fills in from the powers that it was given."""
    if any(row.get("p_user_dbm") is not None for row in rows):
        return {"snr_db", "relay_power_db"}
    return {"snr_db"} if any(row.get("ebno_db") is not None for row in rows) else set()


def varying(rows: list[Row]) -> list[str]:
    """The settings that tell the rows apart, without those that merely follow from others."""
    derived = derived_settings(rows)
    chosen: list[str] = []

    def count(names: list[str]) -> int:
        return len({tuple(row.get(name) for name in names) for row in rows})

    # A setting with one value may only tell where it applies, which follows from another.
    names = [name for name in ALL_SETTINGS if name not in derived]
    for name in sorted(names, key=lambda name: len({row.get(name) for row in rows} - {None}) < 2):
        if count([*chosen, name]) > count(chosen):
            chosen.append(name)
    return sorted(chosen, key=names.index)


def partly_set(rows: list[Row]) -> list[str]:
    """The settings that some rows lack and others have at a value other than the default."""
    values = {name: {row.get(name) for row in rows} for name in SETTINGS}
    return [n for n, held in values.items() if None in held and held - {None, SETTINGS[n].default}]


def is_uncoded(row: Row) -> bool:
    """Whether a row's bits were sent without a code. The bound sends none."""
    return "coderate" in row and row["coderate"] is None and row["scheme"] != BOUND


def is_predicted(rows: list[Row]) -> bool:
    """Whether no BER among these rows was simulated."""
    return all(row.get("ber_method") == "predicted" for row in rows)


def is_approximate(row: Row) -> bool:
    """Whether too much of a predicted BER's cause is not Gaussian."""
    return bool((row.get("ber_interference") or 0) > MOST_INTERFERENCE)


def needs_draws(row: Row) -> bool:
    """Whether so few draws make up a predicted BER that its interval cannot be trusted."""
    return bool(row.get("ber_needs_draws"))
