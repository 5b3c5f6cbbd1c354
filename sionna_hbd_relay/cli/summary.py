"""The table that a sweep prints."""

from ..results.statistics import STREAM_COLUMN
from ..results.table import Row, is_approximate, is_predicted, varying
from ..settings import Value


def summary(rows: list[Row]) -> str:
    """The settings that vary, and the results, with their 95 % confidence intervals."""
    names = varying(rows) or ["scheme"]
    forms = {"se": ".2f", "outage": ".3f", "energy_efficiency": ".3e", "ber": ".2e"}
    if any(row.get("coderate") for row in rows):
        forms["bler"] = ".2e"
    if f"{STREAM_COLUMN}2" in rows[0]:
        forms.update({name: ".1e" for name in rows[0] if name.startswith(STREAM_COLUMN)})
    columns = {name: [_cell(row[name], "g", name) for row in rows] for name in names}
    columns["draws"] = [str(row["num_channels"]) for row in rows]
    table = [[name, *cells] for name, cells in columns.items()]
    for name in filter(rows[0].__contains__, forms):
        heading = "predicted ber" if is_predicted(rows) and name == "ber" else name
        table.append([heading, *(_result(row, name, forms[name]) for row in rows)])
        if f"{name}_low" in rows[0]:
            table.append(["95 % interval", *(_interval(row, name, forms[name]) for row in rows)])
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in table]
    lines = ["  ".join(line) for line in zip(*padded, strict=True)]
    if any(map(is_approximate, rows)):
        lines.append("~ Interference or distortion is not Gaussian, so this is approximate.")
    return "\n".join(lines)


def _result(row: Row, name: str, form: str) -> str:
    cell = _cell(row[name], form)
    return f"~{cell}" if name == "ber" and is_approximate(row) else cell


def _interval(row: Row, name: str, form: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "-" if low is None else f"{low:{form}} to {high:{form}}"


def _cell(value: Value, form: str, name: str = "") -> str:
    if value is None:
        return "uncoded" if name == "coderate" else "-"
    return format(value, form) if isinstance(value, float) else str(value)
