"""Powers and noise levels: checked, and spread over the batch."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..kernels.elementwise import double
from ..layers.inputs import as_tensor
from .design import Design


class Levels(NamedTuple):
    """The fields of :class:`Design` that have these names, as float64."""

    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None = None

    @classmethod
    def of(cls, design: Design) -> "Levels":
        values = (getattr(design, name) for name in cls._fields)
        return cls(*(None if value is None else double(value) for value in values))

    def with_error_as_noise(self) -> "Levels":
        """On average, a channel error adds white noise in proportion to the power sent over it."""
        if self.err_var is None:
            return self
        no_relay = self.no_relay + tf.reduce_sum(self.err_var * self.p_user, -1)
        no_user = self.no_user + self.err_var * self.p_relay[..., None]
        return Levels(self.p_user, self.p_relay, no_relay, no_user)


def read_levels(
    h: tf.Tensor,
    num_users: int,
    p_user: Any,
    p_relay: Any,
    no_relay: Any,
    no_user: Any,
    err_var: Any = None,
) -> Levels:
    """The levels for every entry of h's batch. ``no_user`` defaults to ``no_relay``."""
    at_relay = _spread("no_relay", no_relay, h)
    if no_user is None:
        at_users = at_relay[..., None] + tf.zeros(num_users, tf.float64)
    else:
        at_users = _spread("no_user", no_user, h, num_users)
    if tf.executing_eagerly():
        silent = bool(tf.reduce_any(at_relay[..., None] + at_users == 0))
    else:
        given = no_relay, no_relay if no_user is None else no_user
        silent = all(isinstance(x, int | float) and x == 0 for x in given)
    if silent:
        raise ValueError(
            "no_relay=0 and no_user=0 leave no noise at either end, so SE would be infinite: give "
            "a positive noise power to at least one."
        )
    return Levels(
        _spread("p_user", p_user, h, num_users),
        _spread("p_relay", p_relay, h),
        at_relay,
        at_users,
        None if err_var is None else _spread("err_var", err_var, h, num_users),
    )


def _spread(name: str, value: Any, h: tf.Tensor, num_users: int | None = None) -> tf.Tensor:
    """Broadcast to [...] or [..., 2K]. As in Sionna, given batch axes are the leading ones."""
    x = as_tensor(name, value, h.dtype.real_dtype)
    known = tf.get_static_value(x) if tf.is_tensor(value) or tf.executing_eagerly() else value
    if isinstance(known, int | float | np.ndarray | np.generic):
        bad = np.extract(~(np.isfinite(known) & (np.asarray(known) >= 0)), known)
        if bad.size:
            raise ValueError(
                f"{name}={bad[0]:g} is not valid: a power cannot be negative, NaN or infinite. "
                "Give it on a linear scale, not in dB."
            )
    given, batch = x.shape, h.shape[:-2]
    if given.rank == 0 or (num_users is None and (given.rank <= batch.rank or given[-1] != 1)):
        x = x[..., None]
    expected = [*batch, num_users or 1]
    sizes = [*x.shape[:-1], *[1] * (len(expected) - x.shape.rank), x.shape[-1]]
    if len(sizes) != len(expected) or any(
        a not in (1, b, None) and b is not None for a, b in zip(sizes, expected, strict=True)
    ):
        shapes = f"{batch}" if num_users is None else f"({num_users},) or {tuple(expected)}"
        hint = "" if num_users is None else f" For one value a batch entry, pass {name}[..., None]."
        raise ValueError(
            f"{name} has shape {given}, but h has batch shape {batch}: give a scalar or shape "
            f"{shapes}.{hint}"
        )
    while x.shape.rank < len(expected):
        x = x[..., None, :]
    x = double(x)
    x = tf.where(x >= 0, x, tf.constant(np.nan, tf.float64))  # a graph cannot raise for one entry
    x = tf.broadcast_to(x, tf.concat([tf.shape(h)[:-2], expected[-1:]], 0))
    x = tf.ensure_shape(x, expected)
    return x[..., 0] if num_users is None else x
