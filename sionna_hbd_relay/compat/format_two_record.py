"""Release 0.2 needs this: its study.json, of format 2, in today's format."""

from typing import Any

# In place of its digest of a user's relay, which covered bytecode and cannot be computed again.
UNKNOWN_RELAY = "format 2"


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """The record with the entries of format 3."""
    if int(record["format_version"]) != 2:
        return record
    table = record.get("table", {})
    # Of several relays under one name, the one in the table becomes the newest.
    points = sorted(record.get("points", {}).items(), key=lambda item: item[0] in table)
    return {
        **record,
        "format_version": 3,
        "points": {name: {**x, "relay": x["relay"] and UNKNOWN_RELAY} for name, x in points},
        "inherited": [name for name, _ in points],
        "table": {name: {"num_channels": size, "chunks": None} for name, size in table.items()},
    }
