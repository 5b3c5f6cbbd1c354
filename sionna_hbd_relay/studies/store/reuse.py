"""Which of a folder's results a sweep may use, and which it computes afresh. See docs/files.md."""

from collections.abc import Iterable

from ... import checks
from ...settings import Point, system_of
from ..plan.sizes import has_own_relay
from ..plan.sweep_plan import SweepPlan
from .description import describe
from .earlier_releases import EarlierResults, check_sums
from .folder import StudyFolder, description_key
from .progress import PointProgress
from .spot_checks import spot_check


def open_points(plan: SweepPlan, folder: StudyFolder, fresh: bool) -> list[PointProgress]:
    """Give each point an ID in the folder, and count the stored chunks that hold for it.

    With ``fresh``, those are only the chunks of a fresh run that was interrupted.
    """
    digests = plan.own_relays.digests(plan.points)
    earlier = EarlierResults(plan, folder)
    keys, distinct = [], {}
    for point, digest in zip(plan.points, digests, strict=True):
        description = describe(plan, point, digest, plan.own_relays.seeks_energy(point))
        description = earlier.mark_if_corrected(point, description)
        keys.append(description_key(description))
        distinct[keys[-1]] = point, description

    finder = _Finder(folder, earlier)
    ids = finder.resumable(distinct) if fresh else finder.reusable(distinct)
    for key, (_, description) in distinct.items():
        ids[key] = ids.get(key) or folder.add_point(description)
        folder.confirm(ids[key], description)
    if fresh:
        folder.note_fresh_run(list(ids.values()), is_unfinished=True)
    folder.write_record()

    points = [earlier.progress_of(p, ids[key]) for p, key in zip(plan.points, keys, strict=True)]
    for progress in points:
        progress.count_stored()
    plan.check_files()
    return points


class _Finder:
    """Finds the IDs whose stored results a sweep may use, and warns of those that it may not.

    Its methods take each point with its description, by that description's key.
    """

    def __init__(self, folder: StudyFolder, earlier: EarlierResults) -> None:
        self._folder, self._earlier = folder, earlier
        # The older IDs of a description were given up, and stay so.
        self._newest_id = {key: ids[-1] for key, ids in folder.ids_by_description().items()}

    def resumable(self, points: dict[str, tuple[Point, Point]]) -> dict[str, str]:
        """Do as :meth:`reusable`, but only for points that an interrupted fresh run has begun."""
        unfinished = set(self._folder.record["fresh"])
        begun = {key: x for key, x in points.items() if self._newest_id.get(key) in unfinished}
        ids = self.reusable(begun)
        if checked := [p for key, (p, _) in begun.items() if key in ids and has_own_relay(p)]:
            checks.warn(
                f"The results for {_schemes(checked)} in {self._folder.path} are resumed from a "
                "fresh run that was interrupted, after a spot check. If you have edited your code "
                "since, start over: choose another folder, or repeat this run once it has finished."
            )
        return ids

    def reusable(self, points: dict[str, tuple[Point, Point]]) -> dict[str, str]:
        """Return by key the ID of each point whose stored results hold.

        If one point fails its check, so do the same system's other powers, on whose few draws
        the change may just not show.
        """
        ids, wrong, faults, changed = {}, [], [], {}
        for key, (point, description) in points.items():
            newest, system = self._newest_id.get(key), _system_key(point)
            candidates = [newest] if newest else self._earlier.ids_for(point, description)
            if found := self._earlier.faults(point, candidates):
                wrong.append(point)
                faults += found
                continue
            verdict = None
            for point_id in [] if system in changed else candidates:
                if verdict := self._holds(point, point_id):
                    ids[key] = point_id
                    break
            if verdict is False:
                changed[system] = point
        if wrong:
            checks.warn(
                f"{self._folder.path} holds results for {_schemes(wrong)} that an earlier release "
                f"got wrong ({'; '.join(dict.fromkeys(faults))}). They are computed again; the old "
                "files are kept."
            )
        if changed:
            checks.warn(
                f"The results for {_schemes(changed.values())} in {self._folder.path} differ from "
                "what the code gives now: it has changed, or it has a random generator of its own. "
                "They are computed again; the old files are kept."
            )
        return {key: x for key, x in ids.items() if _system_key(points[key][0]) not in changed}

    def _holds(self, point: Point, point_id: str) -> bool | None:
        """Whether today's code gives an ID's results; None if it has none that can be checked."""
        if not has_own_relay(point) and self._folder.is_confirmed(point_id):
            return True
        progress = self._earlier.progress_of(point, point_id)
        verdict = check_sums(progress)
        return spot_check(progress) if verdict is None else verdict


def _system_key(point: Point) -> str:
    return description_key(system_of(point))


def _schemes(points: Iterable[Point]) -> str:
    return ", ".join(dict.fromkeys(repr(point["scheme"]) for point in points))
