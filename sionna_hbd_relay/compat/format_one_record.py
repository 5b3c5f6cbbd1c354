"""Release 0.1 needs this: its study.json, of format 1, in today's format."""

from typing import Any

KEY = "format_1"  # under which today's record keeps the old one


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """The entries of today's record that one of format 1 decides. Others stay as they are."""
    if int(record["format_version"]) != 1:
        return record
    return {"format_version": 3, "versions": list(record["versions"]), KEY: record}
