"""What any file holds, whatever its format. Nothing is read before it is asked for."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Index = tuple[slice, ...]
# How the names of real and imaginary parts differ, as words or as the endings of Hr and Hi.
_PARTS = {"real": ("imag", "imaginary", "img", "im"), "re": ("im",), "r": ("i",), "i": ("q",)}


class UnreadableError(ValueError):
    """Its message says what to do, unlike a library's complaint about a damaged file."""


class Array(NamedTuple):
    """Numbers, with their axes in the order that the user's own tool shows."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], NDArray[Any]]
    kind: str = "array"
    problem: str = ""  # why it cannot be read, and what to do
    parts_axis: int | None = None  # the axis along which a real and an imaginary part are stacked
    doubt: str = ""  # why its values may not be the ones that were meant
    link: str = ""  # "soft" or "external", if one of HDF5's links leads to it

    @property
    def long_axes(self) -> list[int]:
        return [size for size in self.shape if size != 1]


class Record(NamedTuple):
    """Named members: a file's variables, a group, or a struct."""

    names: list[str]
    get: Callable[[str], "Node"]
    separator: str = "."


class Cells(NamedTuple):
    """Members by position, counted row after row: a cell array, a struct array, or a list."""

    kind: str
    shape: tuple[int, ...]
    get: Callable[[int], "Node"]
    names: Sequence[str] = ()  # of the members, if they have any


Node = Array | Record | Cells | None  # None is text, or anything else


def numbers(shape: tuple[int, ...], dtype: Any, read: Callable[[Index], Any]) -> Array | None:
    """An array of this dtype, if that is a number or a pair of fields such as I and Q."""
    if 0 in shape:
        return empty(shape)
    if dtype.kind in "iufc":
        return Array(shape, dtype.kind == "c", read)
    if len(dtype.names or ()) != 2 or not (pairs := twins(dtype.names)):
        return None

    def read_parts(index: Index) -> NDArray[np.complex128]:
        real, imaginary = (values[name] for values in [read(index)] for name in pairs[0])
        return np.asanyarray(real.astype(float) + 1j * imaginary.astype(float))

    return Array(shape, True, read_parts)


def unreadable(kind: str, shape: tuple[int, ...], is_complex: bool, advice: str) -> Array:
    def read(index: Index) -> NDArray[Any]:
        raise UnreadableError(advice)

    return Array(shape, is_complex, read, kind, advice)


def empty(shape: tuple[int, ...] = (0, 0)) -> Array:
    return unreadable("empty array", shape, False, "it is empty: fill it before you save it")


def sparse(shape: tuple[int, ...], is_complex: bool) -> Array:
    return unreadable("sparse matrix", shape, is_complex, "it is sparse: save full(H) instead")


def cells(kind: str, shape: tuple[int, ...], get: Callable[[int], Node]) -> Node:
    """A row or a column gives one axis, not MATLAB's two."""
    if 0 in shape:
        return empty(shape)
    return Cells(kind, tuple(size for size in shape if size != 1) or (1,), get)


def structs(shape: tuple[int, ...], fields: list[str], get: Callable[[int, str], Node]) -> Node:
    """A struct, or an array of them."""

    def one(position: int) -> Record:
        return Record(fields, lambda field: get(position, field))

    return one(0) if math.prod(shape) == 1 else cells("struct array", shape, one)


def twins(names: Collection[str]) -> list[tuple[str, str]]:
    """The pairs of names that read as a real and an imaginary part, such as H_re and H_im."""
    by_lower_case = {name.lower(): name for name in names}
    imaginary_of = {}
    for lower, name in by_lower_case.items():
        for real, words in _PARTS.items():
            pattern = real if len(real) > 1 else f"{real}$|(?<![a-z]){real}(?![a-z])"
            for match, imaginary in itertools.product(re.finditer(pattern, lower), words):
                other = lower[: match.start()] + imaginary + lower[match.end() :]
                if other in by_lower_case:
                    imaginary_of[name] = by_lower_case[other]
    return list(imaginary_of.items())
