"""Which of a file's arrays is the channel. Where there is any doubt, the user is told or asked."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .tree import Array, Record, twins
from .variables import list_arrays, select

_SMALL = 64  # entries; a matrix this small beside a larger one is taken for a parameter
_MOST_LINES = 15


class Choice(NamedTuple):
    name: str
    array: Array
    passed_over: tuple[str, ...] = ()  # what else could have been the channels


def choose(root: Record, variable: str | None, file_name: str) -> Choice:
    if variable is not None and (array := select(root, variable)) is not None:
        return Choice(variable, array)
    arrays = list_arrays(root)
    names = candidates(arrays)
    broken = tuple(name for name in arrays if arrays[name].kind == "broken link")
    if variable is not None:
        cause = f"variable={variable!r} names no numbers in {file_name}."
    elif not names and (broken or len(arrays) == 1):  # so that its own problem is told
        return Choice(name := (*broken, *arrays)[0], arrays[name])
    elif not names:
        cause = f"{file_name} holds no matrix of numbers: save the channels as one."
    elif len(names) > 1 and (choice := _main_array(root, names, arrays)):
        return choice
    elif len(names) > 1:
        cause = f"{file_name} holds several things that could be the channels: give variable=NAME."
    elif names[0] not in arrays:
        cause = (
            f"{file_name} seems to hold real and imaginary parts: give variable={names[0]}, and "
            "start axes=ORDER with complex."
        )
    elif "*" in names[0]:  # such as each user's matrix, or each hop's
        cause = (
            f"{file_name} holds numbered arrays: give variable='{names[0]}' to stack them along a "
            "new first axis, or the name of the one to use."
        )
    else:
        return Choice(names[0], arrays[names[0]], broken)
    raise ValueError(f"{cause} It has:\n{listing(arrays)}")


def _main_array(root: Record, names: list[str], arrays: dict[str, Array]) -> Choice | None:
    """Pick the only plain array that is too large for a parameter, as release 0.1 did."""
    plain = {name: x for name, x in _plain_arrays(root) if len(x.long_axes) >= 2}
    plain = {name: x for name, x in plain.items() if x.is_complex or len(x.shape) > 2} or plain
    large = [name for name, x in plain.items() if len(x.shape) > 2 or math.prod(x.shape) > _SMALL]
    if len(left := large or list(plain)) != 1:
        return None
    name, array = left[0], plain[left[0]]
    others = tuple(other for other in names if other != name)
    if any(_may_be_auxiliary(array, arrays[other]) for other in others if other in arrays):
        return None
    return Choice(name, array, others)


def _plain_arrays(record: Record, prefix: str = "") -> Iterator[tuple[str, Array]]:
    """Yield the readable arrays that lie outside of cell and struct arrays, with their names."""
    for name in record.names:
        if isinstance(node := record.get(name), Record):
            yield from _plain_arrays(node, prefix + name + node.separator)
        elif isinstance(node, Array) and not node.problem and not node.link:
            yield prefix + name, node


def _may_be_auxiliary(matrix: Array, other: Array) -> bool:
    """Whether ``matrix`` looks like a precoder or a DFT, so that ``other`` may be the channels."""
    if len(matrix.shape) > 2 or not other.is_complex or other.problem:
        return False
    rows, columns = matrix.shape
    return math.prod(other.shape) > rows * columns or rows == columns == other.shape[0]


def candidates(arrays: dict[str, Array]) -> list[str]:
    """The values of ``variable`` that could give the channels."""
    matrices = {
        name: x
        for name, x in arrays.items()
        if x.link != "soft"  # which is another name for one of the others
        if 0 not in x.shape and len(x.long_axes) >= (1 if x.kind == "pickled array" else 2)
    }
    pairs = real_twins(matrices)
    rest = {name: x for name, x in matrices.items() if not any(name in pair for pair in pairs)}
    likely = [",".join(pair) for pair in pairs] + [
        name
        for name, x in rest.items()
        if x.is_complex or x.kind == "pickled array" or len(x.long_axes) > 2
    ]
    return likely or [name for name in rest if math.prod(rest[name].shape) > _SMALL] or list(rest)


def real_twins(arrays: dict[str, Array]) -> list[tuple[str, str]]:
    pairs = twins([name for name, x in arrays.items() if not x.is_complex])
    return [(a, b) for a, b in pairs if arrays[a].shape == arrays[b].shape]


def listing(arrays: dict[str, Array]) -> str:
    """List at most a screen of arrays: first the candidates, then the largest others."""
    likely = {name for names in candidates(arrays) for name in (names, *names.split(","))}
    names = sorted(arrays, key=lambda name: (name not in likely, -math.prod(arrays[name].shape)))
    lines = [f"  '{name}' {arrays[name].shape}, {kind_of(arrays[name])}" for name in names]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"  and {len(lines) - _MOST_LINES + 1} more"]
    return "\n".join(lines) or "  no numbers"


def kind_of(array: Array) -> str:
    if array.kind.startswith(("empty", "pickled", "broken")):
        return array.kind
    return f"{'complex' if array.is_complex else 'real'} {array.kind}"
