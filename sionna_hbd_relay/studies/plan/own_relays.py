"""The relays that a user brings to a sweep."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from ... import checks
from ...schemes import TABLE, WITHOUT_RELAY, OwnName
from ...settings import BOUND, RELAY_OPTIONS, Grid, Point, seeks_energy
from .file_stamps import FileStamps
from .grid import as_values, levels_of
from .reach import OptionReach, warn_of_lacking
from .seeds import seed_of
from .startup import load_tensorflow

if TYPE_CHECKING:
    from ...relays.base import Relay
    from .relay_function import RelayFunction

OwnRelay: TypeAlias = "Relay | str | os.PathLike[str] | Callable[[Point], Relay]"
_Key: TypeAlias = tuple[tuple[str, object], ...]

# How Keras says that it does not know a class or a function that a file names.
_UNREGISTERED = re.compile(r"Could not (locate|deserialize) (class |function )?'[^']+'")


class RelayFit(NamedTuple):
    """How a point that has a user's own relay was fitted to that relay."""

    relay: "Relay"  # as the user gave it, without the sweep's hardware
    reach: OptionReach
    offered: Point  # the point's settings before those that do not reach the relay were removed
    shown: Point  # the settings that its row has and the point does not


class OwnRelays:
    """The user's own relays, which this class opens, fits to each point and equips with hardware.

    Each is a relay, the path of a saved one, or a function from a point's settings to one.
    The ``seed`` fixes what is drawn as a function makes a relay, or as a relay makes its weights.
    """

    def __init__(self, relays: Mapping[str, OwnRelay], given: dict[str, Any], seed: int) -> None:
        self._relays: dict[str, Any] = dict(relays)  # checked as each is used
        self._given, self._seed = given, seed_of(seed, "relays")
        paths = (x for x in self._relays.values() if isinstance(x, str | os.PathLike))
        self.files = FileStamps(map(Path, paths))
        self._functions: dict[str, RelayFunction] = {}
        self._fits: dict[_Key, RelayFit] = {}
        self._equipped: dict[tuple[int, _Key], Relay] = {}
        for name, relay in self._relays.items():
            if not isinstance(name, str) or name in (*TABLE, BOUND):
                raise ValueError(f"relays has the name {name!r}: give a text that no scheme has.")
            if name in WITHOUT_RELAY:
                checks.warn(f"Your relay {name!r} takes the place of the baseline of that name.")
            if isinstance(relay, str | os.PathLike):
                self._relays[name] = _load(Path(relay))
            elif _is_function(relay):
                from . import relay_function  # which loads TensorFlow

                self._functions[name] = relay_function.RelayFunction(relay, self._seed)

    def __iter__(self) -> Iterator[str]:
        return iter(self._relays)

    def adjust(self, point: Point) -> Point:
        """``point`` with the sizes of its relay, and without options that cannot reach it."""
        if point["scheme"] not in self._relays:
            return point
        from ...relays.equipping import EQUIPMENT

        if point["scheme"] in WITHOUT_RELAY:
            point = {**point, "scheme": OwnName(point["scheme"])}
        if not self.has_function(point):
            point = {**point, **{name: None for name in RELAY_OPTIONS if name not in EQUIPMENT}}
        streams = point["num_streams"] or point["num_user_ant"]
        relay = self._make({**point, "num_streams": streams})
        sizes: Point = {"num_user_ant": relay.num_user_ant, "num_streams": relay.num_streams}
        for name, size in sizes.items():
            if self._given.get(name) is not None and point[name] not in (None, size):
                raise ValueError(
                    f"{name}={point[name]} does not fit the relay {point['scheme']!r}, which has "
                    f"{size}: leave it out, or give a function of the settings."
                )
        relay.count_rf_chains(point["num_relay_ant"], point["num_pairs"])
        if self._given.get("duplex") is None:
            sizes["duplex"] = "full" if relay.is_full_duplex else "half"
        elif point["duplex"] == "full" and (why := EQUIPMENT["duplex"].obstacle(relay, point)):
            raise ValueError(
                f"duplex=full does not go with the relay {point['scheme']!r}, since {why}: give "
                "that relay a sweep of its own."
            )
        return {**point, **sizes}

    def fit(self, points: list[Point], grid: Grid) -> list[Point]:
        """The sweep's points, each with only those options that reach its relay, and each once."""
        used = [
            self._functions[p["scheme"]].options_used(p, grid) if self.has_function(p) else set()
            for p in points
        ]
        fitted = [self._fit(p, grid, names) for p, names in zip(points, used, strict=True)]
        return list({_key(point): point for point in fitted}.values())

    def _fit(self, point: Point, grid: Grid, used: set[str]) -> Point:
        if point["scheme"] not in self._relays:
            return point
        from ...relays.equipping import EQUIPMENT

        relay = self._make(point)
        if (
            any(point[name] is not None for name in EQUIPMENT.keys() - {"duplex"})
            or point["duplex"] == "full"
        ):
            self._build(relay, point)  # before a trial or a copy can create other weights
        reach = OptionReach.of(relay, point, grid, used)
        # A finished relay's point is the same whether or not the sweep names what it has built in.
        offered, shown = point, {}
        if not self.has_function(point):
            shown = {n: x for n, x in reach.built_in.items() if self._given.get(n) is not None}
        point = {**point, **dict.fromkeys([*reach.lacking, *shown])}
        fit = self._fits.setdefault(_key(point), RelayFit(relay, reach, offered, shown))
        fit.reach.lacking.update(reach.lacking)
        return point

    def warn_of_lacking(self, grid: Grid, precision: str) -> None:
        """Name the settings that the user gave, and that do not reach one of these relays."""
        given = {name: x for name, x in grid.items() if self._given.get(name) is not None}
        named = ((x.offered["scheme"], x.relay, x.reach) for x in self._fits.values())
        warn_of_lacking(named, given, precision)

    def fit_of(self, point: Point) -> RelayFit | None:
        """Look up a point that :meth:`fit` has returned; None if its scheme is built in."""
        return self._fits[_key(point)] if point["scheme"] in self._relays else None

    def settings_in_row(self, point: Point) -> Point:
        """The point's settings as its row has them."""
        return point if (fit := self.fit_of(point)) is None else {**point, **fit.shown}

    def options_lacking(self, point: Point) -> Point:
        """The options that do not reach the point's relay, with its own value, or else ``...``."""
        if (fit := self.fit_of(point)) is None:
            return {}
        return {name: fit.reach.relay_values.get(name, ...) for name in fit.reach.lacking}

    def relay_for(self, point: Point) -> "Relay | None":
        """The point's relay with the sweep's hardware, or None if its scheme is built in."""
        if (fit := self.fit_of(point)) is None:
            return None
        from ...relays.equipping import equipped

        key = id(fit.relay), _key(fit.reach.hardware)
        if key not in self._equipped:
            self._equipped[key] = equipped(fit.relay, **fit.reach.hardware)
        return self._equipped[key]

    def adc_bits(self, point: Point) -> int | None:
        """The resolution of the converters that the point's relay really has."""
        if (relay := self.relay_for(point)) is None:
            return point["adc_bits"]
        from ...metrics.energy import converter_bits
        from ...relays.hardware import hardware_of

        return converter_bits(hardware_of(relay))

    def seeks_energy(self, point: Point) -> bool:
        """Whether the point's relay chooses its powers by the watts that they cost."""
        if (relay := self.relay_for(point)) is None:
            return seeks_energy(point)
        from ...relays import goals

        return goals.seeks_energy(relay)

    def forget_copies(self) -> None:
        """Equip the relays anew from here on, since the user may have changed them."""
        self._equipped.clear()

    def digests(self, points: list[Point]) -> list[str | None]:
        """Hash each point's own relay, once it has the weights that its first use would create."""
        relays = [None if fit is None else fit.relay for fit in map(self.fit_of, points)]
        for relay, point in zip(relays, points, strict=True):
            if relay is not None:
                self._build(relay, point)
        found = {key: _digest(x) for key, x in {id(x): x for x in relays if x is not None}.items()}
        return [found.get(id(x)) for x in relays]

    def has_function(self, point: Point) -> bool:
        """Whether a function makes the point's relay, and so is offered all of its settings."""
        return point["scheme"] in self._functions

    def _make(self, point: Point) -> "Relay":
        """Return the user's relay for these settings."""
        from ...relays.base import Relay

        relay = self._relays[point["scheme"]]
        if self.has_function(point):
            relay = self._functions[point["scheme"]]({**point, **levels_of(point)})
        checks.instance(f"relays[{point['scheme']!r}]", relay, Relay)
        return relay

    def _build(self, relay: "Relay", point: Point) -> None:
        from ...relays.saving import lacks_weights
        from ...seeding import seeded

        if lacks_weights(relay):
            width = 2 * point["num_pairs"] * point["num_user_ant"]
            with seeded(self._seed):
                relay.build([1, point["num_relay_ant"], width])


def with_saved_relays(
    scheme: Any, relays: Mapping[str, OwnRelay] | None
) -> tuple[Any, dict[str, OwnRelay]]:
    """A sweep's ``scheme`` and ``relays``, where each path in ``scheme`` names its saved relay.

    Without a ``scheme``, the sweep is of the ``relays``.
    """
    if relays is not None and not isinstance(relays, Mapping):
        raise ValueError("relays is not a dict: name each one, as in relays={'mine': relay}.")
    relays = dict(relays or {})
    if scheme is None:
        return list(relays) or None, relays
    names = []
    for given in as_values(scheme):
        name = os.fspath(given) if isinstance(given, os.PathLike) else given
        if isinstance(name, str) and name.endswith(".keras"):
            relays.setdefault(name, name)
        names.append(name)
    return names, relays


def _key(settings: Point) -> _Key:
    return tuple(settings.items())


def _digest(relay: "Relay") -> str:
    from ..store.fingerprint import fingerprint  # which loads TensorFlow

    return fingerprint(relay)


def _is_function(relay: object) -> bool:
    from ...relays.base import Relay

    return callable(relay) and not isinstance(relay, Relay)


def _load(path: Path) -> "Relay":
    if not path.is_file():
        raise ValueError(f"The relay '{path}' is not a file: check the path.")
    load_tensorflow()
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
