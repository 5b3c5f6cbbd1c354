"""Release 0.2 told users to override ``design``, whose arguments have no band.

``design_wideband`` calls such an override, so the band must reach the relay's own ``design``, or
``design_from_matrix``, by another way. New code overrides ``make_design``, whose task has the band.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import tensorflow as tf

from ..designs.band import Band

_pending: ContextVar[Band | None] = ContextVar("band", default=None)


def overrides_design_alone(kind: type, base: type) -> bool:
    """Whether ``design_wideband`` must call the ``design`` of this subclass of ``base``.

    One that deals with bands itself must not have its changes made twice.
    """

    def overrides(name: str) -> bool:
        return getattr(kind, name) is not getattr(base, name)

    return overrides("design") and not overrides("design_wideband") and _pending.get() is None


@contextlib.contextmanager
def designing_for(band: Band | None) -> Iterator[None]:
    token = _pending.set(band)
    try:
        yield
    finally:
        _pending.reset(token)


def pending_band(h: tf.Tensor) -> Band:
    """The band that an override was called for, unless ``h`` is no channel on it."""
    band = _pending.get() or Band()
    return band if h.shape[:-2][-1:] == [band.num_subcarriers] else Band()


def optional_arguments(**options: object) -> dict[str, object]:
    """Those that are not None, since an override written for release 0.1 may not take them."""
    return {name: value for name, value in options.items() if value is not None}
