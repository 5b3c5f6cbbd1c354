"""Which of a folder's results a study may use, and which it computes afresh. See docs/files.md."""

import collections
import json
from collections.abc import Iterable

from .. import checks
from ..compat import format_two
from ..compat.format_one import OldStudy
from ..compat.format_two_record import UNKNOWN_RELAY
from ..results.statistics import Tally
from ..settings import Point, system_of
from .grid import essentials
from .progress import PointProgress, TagOf
from .spot_checks import spot_check
from .store import Store
from .study import Study


def open_points(study: Study, store: Store, fresh: bool) -> list[PointProgress]:
    """Each point with the stored chunks that count for it. With ``fresh``, none do."""
    finder = _Finder(study, store)
    descriptions = _describe(study)
    keys = [_key(description) for description in descriptions]
    distinct = dict(zip(keys, zip(study.points, descriptions, strict=True), strict=True))
    ids = {} if fresh else finder.reusable(distinct)
    for key, (_, description) in distinct.items():
        ids[key] = ids.get(key) or store.add_point(description)
        store.confirm(ids[key], description)
    store.write_record()
    states = [finder.progress(p, ids[key]) for p, key in zip(study.points, keys, strict=True)]
    for state in states:
        state.count_stored()
    study.check_files()
    return states


def _describe(study: Study) -> list[Point]:
    """All that tells each point from others, short of code."""
    descriptions = []
    for point, relay in zip(study.points, study.relays.fingerprints(study.points), strict=True):
        own = study.channels_of(point)
        origin = {"seed": study.seed, "precision": study.precision}
        origin |= {"channels": own and own.identity(), "relay": relay}
        descriptions.append({**essentials(point), **origin})
    return descriptions


def _key(description: Point) -> str:
    return json.dumps(description, sort_keys=True)


class _Finder:
    """Looks up a study's points in a folder."""

    def __init__(self, study: Study, store: Store) -> None:
        self._study, self._store = study, store
        self._format_one = OldStudy(store, study.seed, study.precision, study.own)
        self._inherited = set(store.record["inherited"])
        self._ids = collections.defaultdict(list)  # by description, the oldest first
        for point_id, description in store.record["points"].items():
            self._ids[_key(description)].append(point_id)

    def progress(self, point: Point, point_id: str) -> PointProgress:
        study, is_inherited = self._study, point_id in self._inherited
        make = self._format_one.progress_type(point) if is_inherited else PointProgress
        tally = Tally(study.target_errors, study.outage_rate)
        tag_of = self._tag_of(point)
        return make(point, point_id, self._store, tally, study.num_channels, tag_of, is_inherited)

    def reusable(self, points: dict[str, tuple[Point, Point]]) -> dict[str, str]:
        """By key, the ID of those among the points and their descriptions whose results hold.

        If one point fails its check, so do the same system's other powers, on whose few draws
        the change may just not show.
        """
        ids, wrong, changed = {}, [], {}
        for key, (point, description) in points.items():
            candidates = self._candidates(point, description)
            if self._inherited.intersection(candidates) and self._was_wrong(point):
                wrong.append(point)
                continue
            verdict = None
            for point_id in [] if _key(system_of(point)) in changed else candidates:
                if verdict := self._holds(point, point_id):
                    ids[key] = point_id
                    break
            if verdict is False:
                changed[_key(system_of(point))] = point
        if wrong:
            checks.warn(
                f"{self._store.folder} holds results for {_schemes(wrong)} that an earlier release "
                f"got wrong ({format_two.WRONG}). They are computed again; the old files are kept."
            )
        if changed:
            checks.warn(
                f"The results for {_schemes(changed.values())} in {self._store.folder} differ from "
                "what the code gives now: it has changed, or it has a random generator of its own. "
                "They are computed again; the old files are kept."
            )
        return {key: x for key, x in ids.items() if _key(system_of(points[key][0])) not in changed}

    def _candidates(self, point: Point, description: Point) -> list[str]:
        """The newest ID for a description. Earlier ones were given up, and stay so."""
        if known := self._ids.get(_key(description)):
            return known[-1:]
        if description["relay"] is not None:
            return self._ids[_key({**description, "relay": UNKNOWN_RELAY})][::-1]
        if self._format_one.has(point):
            point_id = self._store.add_point(description)
            self._store.record["inherited"].append(point_id)
            self._inherited.add(point_id)
            return [point_id]
        return []

    def _was_wrong(self, point: Point) -> bool:
        return format_two.was_wrong(point, self._study.relays.of(point))

    def _holds(self, point: Point, point_id: str) -> bool | None:
        """None if there is nothing to check. Such an ID is given up without a word."""
        if self._study.relays.of(point) is None and self._store.is_confirmed(point_id):
            return True
        if point_id in self._inherited and point_id not in self._store.record["checked"]:
            format_two.tag_chunks(self._store, point_id, self._tag_of(point))
        return spot_check(self._study, self.progress(point, point_id))

    def _tag_of(self, point: Point) -> TagOf:
        own = self._study.channels_of(point)
        return (lambda start, stop: "") if own is None else own.tag


def _schemes(points: Iterable[Point]) -> str:
    return ", ".join(dict.fromkeys(repr(point["scheme"]) for point in points))
