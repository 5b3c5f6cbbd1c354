"""The relays that a user brings to a sweep."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import checks
from ..settings import RELAY_OPTIONS, SETTINGS, Point
from .grid import levels_of
from .worker import load_evaluator

# How Keras says that it does not know a class or a function that a file names.
_UNREGISTERED = re.compile(r"Could not (locate|deserialize) (class |function )?'[^']+'")


class OwnRelays:
    """By name: a relay, the path of a saved one, or a function from a point's settings to one."""

    def __init__(self, relays: Mapping[str, Any] | None, given: dict[str, Any]) -> None:
        if relays is not None and not isinstance(relays, Mapping):
            raise ValueError("relays is not a dict: name each one, as in relays={'mine': relay}.")
        self._relays, self._given = dict(relays or {}), given
        self._made: dict[Any, Any] = {}
        for name, relay in self._relays.items():
            if not isinstance(name, str) or name in SETTINGS["scheme"].choices:
                raise ValueError(f"relays has the name {name!r}: give a text that no scheme has.")
            if isinstance(relay, str | os.PathLike):
                self._relays[name] = _load(Path(relay))

    def __iter__(self) -> Any:
        return iter(self._relays)

    def adjust(self, point: Point) -> Point:
        """``point`` with the sizes of its relay, and without the options that cannot reach it."""
        if point["scheme"] not in self._relays:
            return point
        if not self._is_function(point):
            point = {**point, **dict.fromkeys(RELAY_OPTIONS)}
        relay = self.of({**point, "num_streams": point["num_streams"] or point["num_user_ant"]})
        for name in ("num_user_ant", "num_streams"):
            if self._given.get(name) is not None and point[name] not in (
                None,
                getattr(relay, name),
            ):
                raise ValueError(
                    f"{name}={point[name]} does not fit the relay {point['scheme']!r}, which has "
                    f"{getattr(relay, name)}: leave it out, or give a function of the settings."
                )
        return {**point, "num_user_ant": relay.num_user_ant, "num_streams": relay.num_streams}

    def of(self, point: Point) -> Any:
        """The point's relay, or None if its scheme is built in."""
        if point["scheme"] not in self._relays:
            return None
        from ..relays.two_way import TwoWayRelay

        relay = self._relays[point["scheme"]]
        if self._is_function(point):
            settings = {**point, **levels_of(point)}
            key = tuple(settings.items())
            relay = self._made[key] = self._made.get(key) or relay(settings)
        checks.instance(f"relays[{point['scheme']!r}]", relay, TwoWayRelay)
        return relay

    def _is_function(self, point: Point) -> bool:
        relay = self._relays[point["scheme"]]
        return callable(relay) and not hasattr(relay, "design")

    def fingerprints(self, points: list[Point]) -> list[str | None]:
        """Of each point's relay as it is now, with the weights that its first use creates."""
        found: dict[int, str] = {}
        relays = [self.of(point) for point in points]
        for p, relay in zip(points, relays, strict=True):
            if relay is not None and id(relay) not in found:
                from ..relays.saving import lacks_weights
                from .fingerprint import fingerprint

                if lacks_weights(relay):
                    relay.build([1, p["num_relay_ant"], 2 * p["num_pairs"] * p["num_user_ant"]])
                found[id(relay)] = fingerprint(relay)
        return [found.get(id(relay)) for relay in relays]


def _load(path: Path) -> Any:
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
