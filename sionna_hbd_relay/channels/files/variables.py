"""From a variable's name to one array. Whatever holds several alike is stacked on a first axis."""

import collections
import fnmatch
import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .tree import Array, Cells, Index, Node, Record, UnreadableError, twins

_PROBES = 8  # members that are looked at to learn what a stack holds
_POSITION = re.compile(r"[{(]([1-9]\d*)[})]")  # as in MATLAB: data{2}.H


def natural_order(names: Iterable[str]) -> list[str]:
    """With H_2 before H_10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(30), name))


def select(root: Record, variable: str) -> Array | None:
    """The array of a name, of a pattern such as H_*, or of several names with commas between."""
    if (array := _select(root, variable)) is not None or "," not in variable:
        return array
    names = [name.strip() for name in variable.split(",")]
    parts = [_select(root, name) for name in names]
    if any(part is None for part in parts):
        return None
    return stack(Cells("list of variables", (len(parts),), parts.__getitem__, names))


def _select(node: Node, path: str) -> Array | None:
    if isinstance(node, Cells):
        if (position := _POSITION.match(path)) is None:
            return stack(node, path)
        if int(position[1]) > math.prod(node.shape):
            return None
        by_column = np.unravel_index(int(position[1]) - 1, node.shape, order="F")
        member = node.get(int(np.ravel_multi_index(by_column, node.shape)))
        return _select(member, path[position.end() :])
    if not isinstance(node, Record):
        return None if node and path.strip("/") and node.kind != "broken link" else node
    # A name may hold dots itself, so each place where it could end is tried, the last first.
    for start in (path, path.lstrip("./")):
        for end in reversed([m.start() for m in re.finditer(r"[./{(]|$", start)]):
            if start[:end] in node.names:
                return _select(node.get(start[:end]), start[end:])
    pattern, rest = re.split(r"(?=[./{(]|$)", path.lstrip("./") or "*", maxsplit=1)
    members = [name for name in node.names if fnmatch.fnmatchcase(name, pattern)]
    return stack(_series(node, members), rest) if members else None


def _series(record: Record, names: list[str]) -> Cells:
    ordered = natural_order(names)
    return Cells("group", (len(ordered),), lambda position: record.get(ordered[position]), ordered)


def stack(cells: Cells, path: str = "") -> Array | None:
    """What ``path`` names within each member, as one array."""
    member = functools.lru_cache(maxsize=16)(lambda position: _select(cells.get(position), path))
    probes = [member(i) for i in range(min(_PROBES, math.prod(cells.shape)))]
    if not (arrays := [x for x in probes if x is not None]):
        return None
    shape = max((x.shape for x in arrays), key=math.prod)
    is_complex = any(x.is_complex for x in arrays)
    parts_axis = None if is_complex else _parts_axis(cells, arrays[0])
    if parts_axis == 0 and twins(cells.names)[0][0] != cells.names[0]:  # the imaginary part first
        return stack(cells._replace(get=lambda i: cells.get(1 - i), names=cells.names[::-1]), path)

    def problem(position: int) -> str:
        array, which = member(position), f"member {position + 1} of the {cells.kind}"
        if array is None or array.problem:
            return f"{which} is no full array, as {array.problem if array else 'it has no numbers'}"
        return (array.shape != shape) * (
            f"{which} has shape {array.shape} and another {shape}: give all the same shape, or "
            "name only those that have it"
        )

    def read(index: Index) -> NDArray[np.complex128]:
        outer, inner = index[: len(cells.shape)], index[len(cells.shape) :]
        ranges = [np.arange(*i.indices(n)) for i, n in zip(outer, cells.shape, strict=True)]
        positions, parts = np.ravel_multi_index(np.ix_(*ranges), cells.shape), []
        for position in positions.ravel().tolist():
            if cause := problem(position):
                raise UnreadableError(cause)
            parts.append(member(position).read(inner))  # type: ignore[union-attr]
        join = np.ma.stack if any(map(np.ma.is_masked, parts)) else np.stack
        return join(parts).reshape(*positions.shape, *parts[0].shape)

    first_problem = next(filter(None, map(problem, range(len(probes)))), "")
    doubt, link = max(x.doubt for x in arrays), min(x.link for x in arrays)
    shapes = (*cells.shape, *shape)
    return Array(shapes, is_complex, read, cells.kind, first_problem, parts_axis, doubt, link)


def _parts_axis(cells: Cells, member: Array) -> int | None:
    """Where a stack of real members has its real and imaginary parts, if their names tell."""
    if member.parts_axis is not None:
        return len(cells.shape) + member.parts_axis
    return 0 if len(cells.names) == 2 and twins(cells.names) else None


def stack_files(paths: Sequence[Path], array_in: Callable[[int], Array]) -> Array:
    """The array of one file, or those of several along a new first axis."""
    files = Cells("list of files", (len(paths),), array_in, [str(x.with_suffix("")) for x in paths])
    return (stack(files) if len(paths) > 1 else None) or array_in(0)


def list_arrays(root: Record) -> dict[str, Array]:
    """All that can be selected, with numbered members that are alike as one entry."""
    names = [path[1:] for path in _paths(root, is_root=True)]
    return {name: array for name in names if (array := _select(root, name)) is not None}


def _paths(node: Node, is_root: bool = False) -> list[str]:
    if isinstance(node, Cells):
        return list(dict.fromkeys(path for x in _probe(node) for path in _paths(x)))
    if not isinstance(node, Record):
        return [] if node is None else [""]
    numbered, paths = collections.defaultdict(list), []
    for name in node.names:
        numbered[re.sub(r"\d+", "*", name)].append(name)
    for pattern, names in numbered.items():
        whole = len(numbered) == 1 and not is_root
        series = _series(node, names)
        if len(names) > (1 if whole else 2) and "." not in pattern and _are_alike(series):
            for path in _paths(series):
                paths.append(node.separator + pattern + path if path or not whole else "")
        else:
            paths += [node.separator + n + path for n in names for path in _paths(node.get(n))]
    return paths


def _probe(cells: Cells) -> list[Node]:
    return [cells.get(position) for position in range(min(_PROBES, math.prod(cells.shape)))]


def _are_alike(series: Cells) -> bool:
    first, *others = (x.shape if isinstance(x, Array) else _paths(x) for x in _probe(series))
    return all(other == first for other in others)
