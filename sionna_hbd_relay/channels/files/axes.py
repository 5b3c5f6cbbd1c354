"""A name for each axis of an array."""

import itertools
import math
from typing import NamedTuple

UNNAMED = "1"
# In the order in which they are read. Several axes of one name count as one, the first slowest.
ORDER = ("complex", UNNAMED, "time", "sample", "pool", "subcarrier", "relay", "user", "ant")
_REPEATABLE = (UNNAMED, "sample", "pool", "relay")
_DEFAULT = "sample,relay,user"
# A single matrix with this many rows may be a table of samples; past the second it mostly is.
_MANY_ANTENNAS, _TOO_MANY_ANTENNAS = 500, 1024
# The orders that are suggested, the more common first. Each also stands for its reverse, as
# MATLAB and NumPy mirror each other.
_USUAL = (
    *("relay,user", "pool,relay"),
    *(_DEFAULT, "sample,user,relay", "pool,relay,subcarrier", "pool,ant,relay", "pool,relay,ant"),
    *("pool,subcarrier,relay", "user,relay,ant", "user,ant,relay", "user,sample,relay"),
    *("sample,relay,user,ant", "sample,user,ant,relay", "sample,user,relay,ant"),
    *("user,relay,ant,sample", "user,sample,relay,ant"),
    *("pool,ant,relay,subcarrier", "pool,relay,ant,subcarrier", "sample,subcarrier,relay,user"),
    *("sample,relay,user,subcarrier", "sample,user,relay,subcarrier"),
    *("sample,subcarrier,user,relay", "sample,sample,relay,user", "pool,subcarrier,relay,ant"),
    *("sample,relay,user,ant,subcarrier", "sample,user,ant,relay,subcarrier"),
    *("sample,subcarrier,relay,user,ant", "sample,subcarrier,user,ant,relay"),
)
# Those that an axis of length 1 gives away: DeepMIMO's, Sionna's, and its ray tracer's.
_MARKED = (
    "pool,1,relay,subcarrier",
    *("sample,1,relay,user,ant,time,subcarrier", "sample,user,ant,1,relay,time,subcarrier"),
    *("pool,1,relay,1,ant,time,subcarrier", "pool,1,ant,1,relay,time,subcarrier"),
    *("1,relay,pool,ant,time,subcarrier", "pool,ant,1,relay,time,subcarrier"),
)
# The lengths that such axes mostly have.
_COMMON_LENGTHS = {
    "relay": (16, 256),
    "user": (2, 32),
    "ant": (1, 4),
    "subcarrier": (8, math.inf),
    "pool": (16, math.inf),
    "sample": (10, math.inf),
}


class Axes(NamedTuple):
    names: tuple[str, ...]
    shape: tuple[int, ...]
    doubt: str = ""  # what the user should check
    may_be_wide: bool = False  # the relay needs no antenna for each of the users'

    def __str__(self) -> str:
        return ",".join(self.names)

    def size(self, name: str) -> int:
        return math.prod(self.shape[axis] for axis in self.where(name))

    def where(self, name: str) -> list[int]:
        return [axis for axis, other in enumerate(self.names) if other == name]

    @property
    def misfit(self) -> str:
        """Why these cannot be a relay's channels."""
        width = self.size("ant") * (2 if "pool" in self.names else self.size("user"))
        if self.size(UNNAMED) > 1:
            return "an axis that is named 1 is longer"
        if "complex" in self.names and self.size("complex") != 2:
            return f"the complex axis has length {self.size('complex')}, not 2"
        if (self.size("relay") < width and not self.may_be_wide) or width % 2:
            return (
                f"it has {self.size('relay')} relay antennas and {width} user antennas, but a "
                "relay needs an even number of user antennas and at least as many of its own, "
                "unless it has user_beams or stream_selection (for load_channels, allow_wide=True)"
            )
        return ""


def name_axes(
    text: str | None, shape: tuple[int, ...], is_complex: bool, allow_wide: bool = False
) -> Axes:
    """The one reading of ``shape`` that these names allow. An error's subject is the array."""
    names = _parse(_DEFAULT if text is None else text)
    if is_complex and "complex" in names:
        raise ValueError("is complex already: leave complex out of axes=ORDER.")
    if (sionna := _sionnas_layout(shape)) and is_complex:
        if text is None:
            doubt = (
                "is taken for Sionna's h_freq, though path gains have as many axes: confirm it "
                f"with axes={sionna}."
            )
            return sionna._replace(doubt=doubt)
        if [n for n in sionna.names if n in names or (sionna.size(n) > 1 and n != "time")] == names:
            return sionna
    misfits = []
    for attempt in (names, [name for name in names if name != "sample"]):
        readings = _readings(attempt, shape)
        if allow_wide and all(axes.misfit for axes in readings):
            readings = [axes._replace(may_be_wide=True) for axes in readings]
        if len(fitting := [axes for axes in readings if not axes.misfit]) > 1:
            raise ValueError(
                f"fits axes={','.join(names)} in several ways: write 1 for each unnamed axis, as "
                f"in axes={fitting[0]} or axes={fitting[1]}."
            )
        if fitting:
            return _with_doubts(fitting[0], text, attempt != names)
        misfits += readings
    if misfits:
        raise ValueError(
            f"cannot be read as {misfits[0]}: {misfits[0].misfit}. If its order is another, state "
            "it, as in axes=relay,user,sample."
        )
    raise ValueError(
        f"does not fit axes={','.join(names)}: name each axis that is longer than 1, from "
        "sample, relay, user, ant, complex, subcarrier, pool and time."
    )


def _parse(text: str) -> list[str]:
    names = [name.strip().lower() for name in str(text).split(",")]
    single = [name for name in names if name not in _REPEATABLE]
    if (
        not {"relay"} <= set(names) <= set(ORDER)
        or len(set(single)) != len(single)
        or ("user" in names) == ("pool" in names)
    ):
        raise ValueError(
            f"cannot have axes={text!r}: name relay, either user or pool, and any of sample, ant, "
            "complex, subcarrier and time, as in axes=relay,user,sample."
        )
    return names


def _readings(names: list[str], shape: tuple[int, ...]) -> list[Axes]:
    """Each way to leave axes of length 1 unnamed that gives the long axes other names."""
    found: dict[tuple[str, ...], Axes] = {}
    short = [axis for axis, size in enumerate(shape) if size == 1]
    if (spare := len(shape) - len(names)) >= 0:
        for unnamed in itertools.combinations(short, spare):
            given = iter(names)
            full = tuple(UNNAMED if i in unnamed else next(given) for i in range(len(shape)))
            long = tuple(name for name, size in zip(full, shape, strict=True) if size != 1)
            found.setdefault(long, Axes(full, shape))
    return list(found.values())


def _with_doubts(axes: Axes, text: str | None, lacks_sample: bool) -> Axes:
    is_table = sum(size > 1 for size in axes.shape) - ("complex" in axes.names) == 2
    if is_table and axes.size("relay") >= _MANY_ANTENNAS and axes.size("user") > 1:
        doubt = (
            f"would be a single channel of {axes.size('relay')} relay antennas. If its rows are "
            "samples, reshape it to three axes; if they are users, give axes=pool,relay; if they "
            f"are antennas, give axes={axes}."
        )
        if lacks_sample and axes.size("relay") > _TOO_MANY_ANTENNAS:
            raise ValueError(doubt)
        return axes._replace(
            doubt=doubt * (lacks_sample or axes.size("relay") > _TOO_MANY_ANTENNAS)
        )
    if lacks_sample and text is not None:
        doubt = f"has no axis left for sample, so it is read as one channel: confirm axes={axes}."
        return axes._replace(doubt=doubt)
    return axes


def _sionnas_layout(shape: tuple[int, ...]) -> Axes | None:
    """That of an uplink's or a downlink's frequency response, with or without a batch axis."""
    if len(shape) not in (6, 7) or (shape[-6] == 1) == (shape[-4] == 1):
        return None
    relay, users = (UNNAMED, "relay"), ("user", "ant")
    ends = relay + users if shape[-6] == 1 else users + relay
    axes = Axes(("sample", *ends, "time", "subcarrier")[-len(shape) :], shape)
    return None if axes.misfit else axes


def guesses(shape: tuple[int, ...], is_complex: bool) -> list[str]:
    """The usual orders that fit, those with the most common sizes first."""
    if is_complex and (sionna := _sionnas_layout(shape)):
        return [str(sionna)]
    long = tuple(size for size in shape if size != 1)
    orders = [(text.split(","), shape) for text in _MARKED]
    orders += [(text.split(",")[::step], long) for text in _USUAL for step in (1, -1)]
    found = []
    for names, sizes in orders:
        parts = [] if is_complex else [axis for axis, size in enumerate(sizes) if size == 2]
        variants = [[*names[:at], "complex", *names[at:]] for at in parts] or [names]
        found += [Axes(tuple(full), sizes) for full in variants if len(full) == len(sizes)]
    found = [axes for axes in found if not axes.misfit]
    found = [axes for axes in found if axes.size("pool") > 1 or axes.size("user") % 2 == 0]
    found.sort(key=lambda axes: (UNNAMED not in axes.names, _oddness(axes)))
    return list(dict.fromkeys(map(_without_short_axes, found)))


def _without_short_axes(axes: Axes) -> str:
    return ",".join(name for name, size in zip(axes.names, axes.shape, strict=True) if size > 1)


def _oddness(axes: Axes) -> float:
    """By how many octaves its axes miss their common lengths."""
    return sum(
        math.log2(max(1, least / axes.size(name), axes.size(name) / most))
        for name, (least, most) in _COMMON_LENGTHS.items()
        if name in axes.names
    )
