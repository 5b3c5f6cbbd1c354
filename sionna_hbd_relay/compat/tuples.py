"""Releases 0.1 and 0.2 made designs named tuples, so programs unpack, index and rebuild them.

To rebuild one, they call ``type(design)(*fields)``. The fields hold neither the band nor the
hardware, so a design that has those is an instance of a subclass that remembers them.
"""

import dataclasses
import functools
from abc import ABCMeta
from collections.abc import Iterable, Iterator
from typing import Any

_REMEMBERED = ("band", "hardware", "slots", "own_steps", "duplex")


class _RebuiltByPosition(ABCMeta):
    """The type of a design's class. Calling that class works as it did for the named tuples."""

    def __call__(cls: Any, *values: Any, **named: Any) -> Any:
        # In release 0.1 err_var came last, so ``Design(*(x[0] for x in design if x is not None))``
        # was right. The three factors of 0.2 follow it, and arrive one place early without it.
        if len(values) == 12 and "alpha" not in named:
            values = (*values[:9], None, *values[9:])
        kind, remembered = vars(cls).get("_remembers", (cls, {}))
        named = {**remembered, **named}
        special = {n: named[n] for n in _REMEMBERED if n in named and named[n] != getattr(kind, n)}
        own_class = _remembering(kind, _Statics(special)) if special else kind
        return type.__call__(own_class, *values, **named)

    @property
    def _fields(cls) -> tuple[str, ...]:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return tuple(field.name for field in fields if not field.kw_only)


class _Statics(dict[str, Any]):
    """Static fields as the key of a cache."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash((self.get("band"), self.get("hardware")))


@functools.cache
def _remembering(kind: type, statics: _Statics) -> type:
    """A subclass of ``kind`` whose instances get these static fields unless they are given."""

    def reduce(design: Any) -> Any:
        fields = {field.name: getattr(design, field.name) for field in dataclasses.fields(design)}
        return functools.partial(kind, **fields), (), {"guarantee": design.guarantee}

    members = {"_remembers": (kind, statics), "__reduce__": reduce, "__module__": kind.__module__}
    return type(kind)(kind.__name__, (kind,), members)


class TupleBehaviour(metaclass=_RebuiltByPosition):
    """Lets a dataclass act as the named tuple of those fields that may be given by position."""

    @property
    def _fields(self) -> tuple[str, ...]:
        return type(self)._fields  # type: ignore[return-value]

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]

    def _replace(self: Any, **changes: Any) -> Any:
        return self.replace(**changes)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    @classmethod
    def _make(cls, values: Iterable[Any]) -> Any:
        return cls(**dict(zip(cls._fields, values, strict=True)))  # type: ignore[call-overload]
