"""The relays that a user brings to a sweep."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import checks
from ..settings import RELAY_OPTIONS, SETTINGS, Point
from .grid import levels_of
from .stamps import Stamps
from .task import seed_of
from .worker import load_evaluator

if TYPE_CHECKING:
    from ..relays.base import Relay

OwnRelay: TypeAlias = "Relay | str | os.PathLike[str] | Callable[[Point], Relay]"

# How Keras says that it does not know a class or a function that a file names.
_UNREGISTERED = re.compile(r"Could not (locate|deserialize) (class |function )?'[^']+'")


class OwnRelays:
    """By name: a relay, the path of a saved one, or a function from a point's settings to one.

    The ``seed`` fixes what is drawn as a function makes a relay, or as a relay makes its weights.
    """

    def __init__(
        self, relays: Mapping[str, OwnRelay] | None, given: dict[str, Any], seed: int
    ) -> None:
        if relays is not None and not isinstance(relays, Mapping):
            raise ValueError("relays is not a dict: name each one, as in relays={'mine': relay}.")
        self._relays: dict[str, Any] = dict(relays or {})  # checked as each is used
        self._given, self._seed = given, seed_of(seed, "relays")
        paths = (x for x in self._relays.values() if isinstance(x, str | os.PathLike))
        self.files = Stamps(map(Path, paths))
        self._made: dict[tuple[object, ...], Relay] = {}
        for name, relay in self._relays.items():
            if not isinstance(name, str) or name in SETTINGS["scheme"].choices:
                raise ValueError(f"relays has the name {name!r}: give a text that no scheme has.")
            if isinstance(relay, str | os.PathLike):
                self._relays[name] = _load(Path(relay))

    def __iter__(self) -> Iterator[str]:
        return iter(self._relays)

    def adjust(self, point: Point) -> Point:
        """``point`` with the sizes of its relay, and without the options that cannot reach it."""
        if point["scheme"] not in self._relays:
            return point
        if not self._is_function(point):
            point = {**point, **dict.fromkeys(RELAY_OPTIONS)}
        relay = self.of({**point, "num_streams": point["num_streams"] or point["num_user_ant"]})
        assert relay is not None
        sizes = {"num_user_ant": relay.num_user_ant, "num_streams": relay.num_streams}
        for name, size in sizes.items():
            if self._given.get(name) is not None and point[name] not in (None, size):
                raise ValueError(
                    f"{name}={point[name]} does not fit the relay {point['scheme']!r}, which has "
                    f"{size}: leave it out, or give a function of the settings."
                )
        relay.count_rf_chains(point["num_relay_ant"], point["num_pairs"])
        return {**point, **sizes}

    def of(self, point: Point) -> "Relay | None":
        """The point's relay, or None if its scheme is built in."""
        if point["scheme"] not in self._relays:
            return None
        from ..relays.base import Relay
        from ..seeding import seeded

        relay = self._relays[point["scheme"]]
        if self._is_function(point):
            settings = {**point, **levels_of(point)}
            key = tuple(settings.items())
            if key not in self._made:
                with seeded(self._seed):
                    self._made[key] = relay(settings)
            relay = self._made[key]
        checks.instance(f"relays[{point['scheme']!r}]", relay, Relay)
        return relay

    def _is_function(self, point: Point) -> bool:
        from ..relays.base import Relay

        relay = self._relays[point["scheme"]]
        return callable(relay) and not isinstance(relay, Relay)

    def fingerprints(self, points: list[Point]) -> list[str | None]:
        """Of each point's relay as it is now, with the weights that its first use creates."""
        found: dict[int, str] = {}
        relays = [self.of(point) for point in points]
        for p, relay in zip(points, relays, strict=True):
            if relay is not None and id(relay) not in found:
                from ..relays.saving import lacks_weights
                from ..seeding import seeded
                from .fingerprint import fingerprint

                if lacks_weights(relay):
                    width = 2 * p["num_pairs"] * p["num_user_ant"]
                    with seeded(self._seed):
                        relay.build([1, p["num_relay_ant"], width])
                found[id(relay)] = fingerprint(relay)
        return [found.get(id(relay)) for relay in relays]


def _load(path: Path) -> "Relay":
    if not path.is_file():
        raise ValueError(f"The relay '{path}' is not a file: check the path.")
    load_evaluator()
    import keras

    try:
        return keras.saving.load_model(path)
    except (TypeError, ValueError, OSError, KeyError) as error:
        if unknown := _UNREGISTERED.search(str(error)):
            raise ValueError(
                f"The relay '{path}' cannot be loaded. It has layers of your own: register them, "
                f"and import their module first (--import FILE.py). Keras says: {unknown[0]}."
            ) from None
        cause = str(error).rpartition("Exception encountered: ")[2].partition("Full object")[0]
        raise ValueError(
            f"The relay '{path}' cannot be loaded. Keras says: {cause[:300]}"
        ) from None
