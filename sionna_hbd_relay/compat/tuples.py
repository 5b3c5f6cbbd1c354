"""Releases 0.1 and 0.2 made designs named tuples, so programs unpack, index and rebuild them."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import optree

Kind = TypeVar("Kind", bound=type)


class TupleBehaviour:
    """Lets a dataclass act as the named tuple of those fields that may be given by position."""

    _fields: tuple[str, ...]

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]

    def _replace(self: Any, **changes: Any) -> Any:
        return dataclasses.replace(self, **changes)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))


def as_in_earlier_releases(kind: Kind) -> Kind:
    """Completes a dataclass that has :class:`TupleBehaviour`."""
    design: Any = kind
    design._fields = tuple(x.name for x in dataclasses.fields(design) if not x.kw_only)
    design._make = _Make()
    initialize = design.__init__

    @functools.wraps(initialize)
    def with_or_without_err_var(self: Any, *values: Any, **named: Any) -> None:
        # In release 0.1 err_var came last, so ``Design(*(x[0] for x in design if x is not None))``
        # was right. The three factors of 0.2 follow it, and arrive one place early without it.
        if len(values) == 12 and "alpha" not in named:
            values = (*values[:9], None, *values[9:])
        initialize(self, *values, **named)

    design.__init__ = with_or_without_err_var
    # Keras takes a tuple of tensors as a layer's positional argument, but no other object.
    optree.register_pytree_node(
        design, _for_keras, functools.partial(_from_keras, design), namespace="keras"
    )
    return kind


class _Make:
    """A named tuple's ``_make``. Called on a design, it keeps that design's band and hardware."""

    def __get__(self, design: Any, kind: Any) -> Any:
        def make(values: Iterable[Any]) -> Any:
            fields = dict(zip(kind._fields, values, strict=True))
            return kind(**fields) if design is None else design._replace(**fields)

        return make


def _for_keras(design: Any) -> tuple[Any, Any]:
    """Without the fields that are None, on which Keras 3.6 fails."""
    static, tensors = design.__tf_flatten__()
    return [x for x in tensors if x is not None], (static, tuple(x is None for x in tensors))


def _from_keras(kind: Any, layout: Any, tensors: Iterable[Any]) -> Any:
    (static, missing), rest = layout, iter(tensors)
    return kind.__tf_unflatten__(static, tuple(None if gap else next(rest) for gap in missing))
