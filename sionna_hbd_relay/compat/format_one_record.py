"""Release 0.1 needs this: its study.json, of format 1, in today's format."""

from typing import Any

KEY = "format_1"  # under which today's record keeps the old one


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """The entries of today's record that one of format 1 decides. Others stay as they are."""
    if int(record["format_version"]) != 1:
        return record
    # Its table has other ids than any new one, so a copy of its results.csv is kept.
    return {"versions": list(record["versions"]), "table": {"format 1": 1}, KEY: record}
