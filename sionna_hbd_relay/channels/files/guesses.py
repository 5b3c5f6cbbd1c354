"""The orders of axes that ``hbd-relay inspect`` suggests, judged by their lengths alone."""

import math

from .axes import UNNAMED, Axes, name_axes, sionnas_layout
from .tree import Array

# The orders that are suggested, the more common first. Each also stands for its reverse, as
# MATLAB and NumPy mirror each other.
_USUAL = (
    *("relay,user", "pool,relay"),
    *("sample,relay,user", "sample,user,relay"),
    *("pool,relay,subcarrier", "pool,ant,relay", "pool,relay,ant"),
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
    *("sample,1,relay,1,user,time,subcarrier", "sample,1,user,1,relay,time,subcarrier"),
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


def guesses(array: Array) -> list[str]:
    """The usual orders that fit, those with the most common sizes first."""
    shape, at = array.shape, array.parts_axis
    if at is None:
        orders = _usual_orders(shape, array.is_complex)
    else:
        orders = [
            _with_parts(x, shape, at) for x in _usual_orders(shape[:at] + shape[at + 1 :], True)
        ]
    return [order for order in orders if _is_accepted(order, array)]


def _with_parts(order: str, shape: tuple[int, ...], at: int) -> str:
    """Insert the name complex for the axis ``at`` into an order of the other axes."""
    names = order.split(",")
    names_all = len(names) == len(shape) - 1
    names.insert(at if names_all else sum(size > 1 for size in shape[:at]), "complex")
    return ",".join(names)


def _usual_orders(shape: tuple[int, ...], is_complex: bool) -> list[str]:
    if is_complex and (sionna := sionnas_layout(shape[-7:])):
        return ["sample," * len(shape[:-7]) + str(sionna)]
    long = tuple(size for size in shape if size != 1)
    orders = [(text.split(","), shape) for text in _MARKED]
    orders += [(text.split(",")[::step], long) for text in _USUAL for step in (1, -1)]
    readings = []
    for names, sizes in orders:
        parts = [] if is_complex else [axis for axis, size in enumerate(sizes) if size == 2]
        variants = [[*names[:at], "complex", *names[at:]] for at in parts] or [names]
        readings += [Axes(tuple(full), sizes) for full in variants if len(full) == len(sizes)]
    readings.sort(key=lambda axes: (UNNAMED not in axes.names, _oddness(axes)))
    readings = [axes for axes in map(_with_pool_if_odd, readings) if not axes.misfit]
    readings = [axes for axes in readings if axes.size("pool") > 1 or axes.size("user") % 2 == 0]
    return list(dict.fromkeys(map(_without_short_axes, readings)))


def _with_pool_if_odd(axes: Axes) -> Axes:
    """Make a pool of each sample's users if their number is odd, since they make no whole pairs."""
    if axes.size("user") % 2 == 0 or "sample" not in axes.names:
        return axes
    return axes._replace(names=tuple("pool" if name == "user" else name for name in axes.names))


def _is_accepted(order: str, array: Array) -> bool:
    try:
        name_axes(order, array.shape, array.is_complex)
    except ValueError:
        return False
    return True


def _without_short_axes(axes: Axes) -> str:
    return ",".join(name for name, size in zip(axes.names, axes.shape, strict=True) if size > 1)


def _oddness(axes: Axes) -> float:
    """By how many octaves its axes miss their common lengths."""
    return sum(
        math.log2(max(1, least / axes.size(name), axes.size(name) / most))
        for name, (least, most) in _COMMON_LENGTHS.items()
        if name in axes.names
    )
