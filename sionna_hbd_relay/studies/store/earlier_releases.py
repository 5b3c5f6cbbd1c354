"""All that a sweep needs to know about the folders of earlier releases. See docs/files.md.

No other module of ``studies`` imports ``compat``, or tells one format from another.
"""

from collections.abc import Iterator
from typing import Any

from ...compat import format_one, format_three, format_two
from ...settings import Point
from ..plan.sweep_plan import SweepPlan
from .folder import Chunk, StudyFolder, description_key
from .progress import PointProgress

CORRECTED = format_three.ENTRY  # the entry that sets a corrected point's description apart


def upgraded_record(record: dict[str, Any]) -> dict[str, Any]:
    """Convert the content of any release's study.json to today's format."""
    return format_two.upgraded(format_one.upgraded(record))


def has_only_sums(folder: StudyFolder) -> bool:
    """Whether some of a folder's chunks may hold sums in place of values by draw."""
    return format_one.KEY in folder.record


def check_sums(progress: PointProgress) -> bool | None:
    """Whether today's code gives a point's stored sums; None if it has no chunk of sums."""
    return progress.check_sums() if isinstance(progress, format_one.FormatOneProgress) else None


def chunks_behind_row(folder: StudyFolder, point_id: str, num_draws: int) -> Iterator[list[Chunk]]:
    """Yield the chunks behind a row of results.csv, or each guess if the record lacks them."""
    names = folder.record["table"][point_id]["chunks"]
    if names is None:
        return format_two.possible_chunks(folder, point_id, num_draws)
    return iter([[Chunk.from_name(name) for name in names]])


class EarlierResults:
    """What earlier releases have left in a folder for the points of one sweep."""

    def __init__(self, plan: SweepPlan, folder: StudyFolder) -> None:
        self._plan, self._folder = plan, folder
        self._format_one = format_one.FormatOneStudy(plan, folder)
        self._inherited = set(folder.record["inherited"])
        self._ids = folder.ids_by_description()
        # Taken now, since a spot check runs the relays, which may change their attributes.
        self._released = {
            description_key(point): format_three.released_descriptions(plan, point)
            for point in (plan.points if self._ids else ())
        }

    def mark_if_corrected(self, point: Point, description: Point) -> Point:
        """Set a description apart from its old one, if releases up to 0.3 got the point wrong."""
        return {**description, CORRECTED: 1} if self._corrections(point) else description

    def ids_for(self, point: Point, description: Point) -> list[str]:
        """List the IDs that may hold a point whose ``description`` is new to the folder.

        The likeliest comes first. A point of release 0.1, which had no IDs, is given one here.
        """
        for old in self._released.get(description_key(point), ())[1:]:  # of release 0.4
            if known := self._ids.get(description_key(self.mark_if_corrected(point, old))):
                return known[-1:]
        if self._corrections(point):
            return []
        if released := self._released_ids(point):
            return released
        if description["relay"] is None and self._format_one.sums_of(point):
            point_id = self._folder.add_point(description)
            self._folder.record["inherited"].append(point_id)
            self._inherited.add(point_id)
            return [point_id]
        return []

    def faults(self, point: Point, ids: list[str]) -> list[str]:
        """Say what is wrong with the folder's results for a point, given the IDs found for it."""
        if ids:
            relay = self._plan.own_relays.relay_for(point)
            is_wrong = self._inherited.intersection(ids) and format_two.was_wrong(point, relay)
            return [format_two.WRONG] if is_wrong else []
        # An old ID that today's code has confirmed is another point: a relay without hardware.
        is_outdated = not all(map(self._folder.is_confirmed, self._released_ids(point)))
        return self._corrections(point) if is_outdated or self._format_one.sums_of(point) else []

    def progress_of(self, point: Point, point_id: str) -> PointProgress:
        """Open a point's chunks by the rules of the release that began its ID."""
        arguments = self._plan, self._folder, point, point_id
        if point_id not in self._inherited:
            return PointProgress(*arguments)
        if sums := self._format_one.sums_of(point):
            return format_one.FormatOneProgress(*arguments, sums)
        return format_two.FormatTwoProgress(*arguments)

    def _released_ids(self, point: Point) -> list[str]:
        """List the IDs under which releases 0.2 and 0.3 may have stored a point."""
        if not self._ids:
            return []
        description = self._released[description_key(point)][0]
        if known := self._ids.get(description_key(description)):
            return known[-1:]
        if description["relay"] is None:
            return []
        unknown = {**description, "relay": format_two.UNKNOWN_RELAY}
        return self._ids.get(description_key(unknown), [])[::-1]

    def _corrections(self, point: Point) -> list[str]:
        relays = self._plan.own_relays
        is_equipped = bool((fit := relays.fit_of(point)) and fit.reach.hardware)
        return format_three.corrections(point, relays.relay_for(point), is_equipped)
