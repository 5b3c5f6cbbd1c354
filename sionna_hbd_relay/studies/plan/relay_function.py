"""A user's function from a point's settings to a relay, and which options its relays depend on."""

import warnings
from collections.abc import Callable
from typing import Any

from ...seeding import seeded
from ...settings import RELAY_OPTIONS, SETTINGS, Grid, Point, system_of
from ..store.fingerprint import fingerprint


class RelayFunction:
    """Calls the function with seeded generators, and keeps each point's relay."""

    def __init__(self, function: Callable[[Point], Any], seed: int) -> None:
        self._function, self._seed = function, seed
        self._made: dict[object, Any] = {}
        self._trials: dict[object, tuple[set[str], bool]] = {}  # for all powers of a system

    def __call__(self, point: Point) -> Any:
        if (key := tuple(point.items())) not in self._made:
            self._made[key] = self._make(point)
        return self._made[key]

    def options_used(self, point: Point, grid: Grid) -> set[str]:
        """Name the options with whose other values the function fails or makes another relay.

        Ask before any relay creates its weights, which would set it apart from the others.
        """
        own = fingerprint(self(point), with_code=True)
        if (system := tuple(system_of(point).items())) not in self._trials:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._trials[system] = self._try_single_values(point, grid, own)
        used, is_repeatable = self._trials[system]

        def changes_relay(name: str) -> bool:
            others = ({**point, name: x} for x in grid[name] if x != point[name])
            return any(_digest(self, other) != own for other in others)

        return used.union(filter(changes_relay, RELAY_OPTIONS)) if is_repeatable else used

    def _try_single_values(self, point: Point, grid: Grid, own: str) -> tuple[set[str], bool]:
        """Return the used options of those with one value, and whether relays can be compared.

        Each is put at its default, or left out if it is there, so no value is made up. The last
        call is with the point itself, since the function may change an object that it shares.
        """

        def without(*names: str) -> str | None:
            return _digest(self._make, {n: x for n, x in point.items() if n not in names})

        single = {n: SETTINGS[n].default for n in RELAY_OPTIONS if grid[n] == [point[n]] != [None]}
        given = {n: x for n, x in single.items() if x != point[n]}
        used = {n for n, x in given.items() if _digest(self._make, {**point, n: x}) != own}
        if without(*(at_default := single.keys() - given)) != own:
            used |= {name for name in at_default if without(name) != own}
        if without() == own:
            return used, True
        used = {name for name in RELAY_OPTIONS if without(name) is None}  # no two relays are alike
        self._make(point)
        return used, False

    def _make(self, point: Point) -> Any:
        with seeded(self._seed):
            return self._function(dict(point))


def _digest(make: Callable[[Point], Any], point: Point) -> str | None:
    try:
        return fingerprint(make(point), with_code=True)
    except Exception:  # whatever a user's function makes of settings that it was not written for
        return None
