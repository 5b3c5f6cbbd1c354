"""The points of a folder of format 1, whose chunks go on counting. See docs/files.md."""

import collections
import json
from pathlib import Path
from typing import Any, NamedTuple

from .. import checks
from ..results.statistics import Moments
from ..settings import Point, has_imperfect_csi, settings_of, system_of
from ..studies.grid import expand
from ..studies.store import Span
from ..studies.task import Block, channel_key, seed_of

TAG = "format1"


class OldPoint(NamedTuple):
    """Where format 1 keeps a point, and how it drew its channels."""

    folder: Path
    group: int
    place: int  # within the group
    chunk_size: int
    num_channels: int

    def spans(self) -> list[Span]:
        starts = range(0, self.num_channels, self.chunk_size)
        return [Span(at, min(at + self.chunk_size, self.num_channels), TAG) for at in starts]

    def load(self, span: Span) -> dict[str, Moments] | None:
        path = self.folder / "chunks" / f"{self.group}-{span.start // self.chunk_size}.json"
        try:
            return {
                name: Moments(*x) for name, x in json.loads(path.read_bytes())[self.place].items()
            }
        except (FileNotFoundError, ValueError, TypeError, AttributeError, LookupError):
            return None

    def seeds(self, seed: int, point: Point, span: Span) -> tuple[list[Block], int]:
        """A missing chunk's channels and signal seed, as the study would have had them."""
        chunk, size = span.start // self.chunk_size, span.stop - span.start
        channels, signals = (seed_of(seed, use, channel_key(point), chunk) for use in (0, 1))
        return [Block(channels, size, 0, size)], signals


def old_points(folder: Path, record: dict[str, Any]) -> list[tuple[Point, OldPoint]]:
    """The study's points, without those whose stored results are known to be wrong."""
    settings = settings_of(record["kind"])
    points = expand(
        {name: record["settings"].get(name, [s.default]) for name, s in settings.items()}
    )
    systems = collections.defaultdict(list)
    for point in points:
        systems[tuple(system_of(point).values())].append(point)
    groups = []
    for system in systems.values():
        alone = record["kind"] == "ber" or system[0]["scheme"] == "optimized"
        groups += [[point] for point in system] if alone else [system]
    if any(map(_was_wrong, points)):
        checks.warn(
            f"{folder} holds results of version 0.1 for CDL channels, or for imperfect CSI on "
            "correlated ones. They were wrong and are computed again; the old files are kept."
        )
    return [
        (point, OldPoint(folder, index, place, chunk_size, record["num_channels"]))
        for index, (group, chunk_size) in enumerate(zip(groups, record["chunk_sizes"], strict=True))
        for place, point in enumerate(group)
        if not _was_wrong(point)
    ]


def _was_wrong(p: Point) -> bool:
    """Whether version 0.1 gave CDL users unequal gains here, or took a CSI error for white."""
    iid = p["channel_model"] == "rayleigh" and not p["antenna_correlation"]
    return bool(p["channel_model"].startswith("cdl") or (has_imperfect_csi(p) and not iid))
