"""The table that a sweep prints."""

from ..results.statistics import STREAM_COLUMN
from ..results.table import Row, is_approximate, is_predicted, needs_draws, varying
from ..settings import Value

Column = list[str]  # a heading, and a cell for each row


def summary(rows: list[Row]) -> str:
    """The settings that vary, and the results, with their 95 % confidence intervals."""
    forms = {"se": ".2f", "se_gain": "+.3f", "outage": ".3f", "energy_efficiency": ".3e"}
    forms["ber"] = ".2e"
    if any(row.get("coderate") for row in rows):
        forms["bler"] = ".2e"
    if f"{STREAM_COLUMN}2" in rows[0]:
        forms.update({name: ".1e" for name in rows[0] if name.startswith(STREAM_COLUMN)})
    table = setting_columns(rows, varying(rows) or ["scheme"])
    table.append(["draws", *(str(row["num_channels"]) for row in rows)])
    for name in filter(rows[0].__contains__, forms):
        table += value_columns(rows, name, forms[name])
    lines = aligned(table)
    if any(map(is_approximate, rows)):
        lines.append("~ Interference or distortion is not Gaussian, so this is approximate.")
    if any(map(needs_draws, rows)):
        lines.append(
            "? Needs more draws: a few of them make up this BER, so the truth may lie far above "
            "its interval."
        )
    return "\n".join(lines)


def setting_columns(rows: list[Row], names: list[str]) -> list[Column]:
    return [[name, *(_cell(row[name], "g", name) for row in rows)] for name in names]


def value_columns(rows: list[Row], name: str, form: str) -> list[Column]:
    """A result, and its interval if it has one."""
    heading = "predicted ber" if is_predicted(rows) and name == "ber" else name
    columns = [[heading, *(_result(row, name, form) for row in rows)]]
    if f"{name}_low" in rows[0]:
        columns.append(["95 % interval", *(_interval(row, name, form) for row in rows)])
    return columns


def aligned(table: list[Column]) -> list[str]:
    """The table's lines."""
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in table]
    return ["  ".join(line) for line in zip(*padded, strict=True)]


def _result(row: Row, name: str, form: str) -> str:
    cell = _cell(row[name], form)
    if name == "ber" and is_approximate(row):
        cell = f"~{cell}"
    if name == "ber" and needs_draws(row):
        cell = f"?{cell}"
    return cell


def _interval(row: Row, name: str, form: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "-" if low is None and high is None else f"{_cell(low, form)} to {_cell(high, form)}"


def _cell(value: Value, form: str, name: str = "") -> str:
    if value is None:
        return "uncoded" if name == "coderate" else "-"
    return format(value, form) if isinstance(value, float) else str(value)
