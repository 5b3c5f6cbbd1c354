"""``hbd-relay required-snr``."""

from ..results.required import OWN_AXES, required_snr
from ..results.table import varying
from .summary import aligned, setting_columns, value_columns


def print_required_snr(
    path: str, ber: float | None = None, bler: float | None = None, se: float | None = None
) -> None:
    """A line for each curve, with the reason beside any value that is missing."""
    rows = required_snr(path, ber=ber, bler=bler, se=se)
    axes = [name for name in (*OWN_AXES, "snr_db") if name in rows[0]]
    settings = [{name: x for name, x in row.items() if name not in axes} for row in rows]
    table = setting_columns(rows, varying(settings) or ["scheme"])
    for name in axes:
        table += value_columns(rows, name, ".2f")
    reasons = ["", *(row["reason"] or "" for row in rows)]
    for line, reason in zip(aligned(table), reasons, strict=True):
        print(f"{line}  {reason}".rstrip())
