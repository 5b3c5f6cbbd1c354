"""The table that a sweep prints."""

from typing import Any

from ..results.table import Row, varying


def summary(rows: list[Row]) -> str:
    """The settings that vary, and each result with its 95 % confidence interval."""
    names = varying(rows) or ["scheme"]
    results = {"se": ".2f", **({"ber": ".2e"} if "ber" in rows[0] else {})}
    lines = [[*names, "draws", *(text for x in results for text in (x, "95 % interval"))]]
    for row in rows:
        line = [_cell(row[name], "g") for name in names] + [str(row["num_channels"])]
        for name, form in results.items():
            low, high = (_cell(row[f"{name}_{end}"], form) for end in ("low", "high"))
            line += [_cell(row[name], form), "-" if low == "-" else f"{low} to {high}"]
        lines.append(line)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _cell(value: Any, form: str) -> str:
    if value is None:
        return "-"
    return format(value, form) if isinstance(value, float) else str(value)
