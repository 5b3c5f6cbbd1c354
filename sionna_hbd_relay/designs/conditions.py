"""All that a relay works under, beside its channel: powers, noise, CSI error and other channels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.utils import expand_to_rank

from ..arguments.batch_axes import spread_level, spread_matrices
from ..arguments.inputs import TensorLike, as_matrices
from ..kernels import linalg
from ..kernels.blocks import split_rows
from ..kernels.elementwise import double, scale, scale_matrices
from ..kernels.signals import covariance
from .interference import Interference, read_interference
from .slots import Mask

# Each level's number of axes after the batch axes. The other fields are channels, which have two.
LEVELS = {"p_user": 1, "p_relay": 0, "no_relay": 0, "no_user": 1, "err_var": 1}


class Conditions(NamedTuple):
    """The fields that :class:`Design` has under these names, with the levels as float64.

    Links hold the levels as they are given, each a scalar or by draw. :func:`read_conditions`
    spreads them over a channel's batch and its users, which is the form that the formulas need.
    """

    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor = 1.0
    no_user: tf.Tensor = 1.0
    err_var: tf.Tensor | None = None
    interference_at_relay: tf.Tensor | None = None
    interference_at_users: tf.Tensor | None = None
    h_loop: tf.Tensor | None = None
    h_users: tf.Tensor | None = None

    @property
    def has_leakage(self) -> bool:
        return self.h_loop is not None or self.h_users is not None

    @property
    def interference(self) -> Interference:
        return Interference(self.interference_at_relay, self.interference_at_users)

    def with_interference(self, sources: Interference) -> "Conditions":
        at_relay, at_users = sources
        return self._replace(interference_at_relay=at_relay, interference_at_users=at_users)

    @property
    def channels(self) -> dict[str, tf.Tensor]:
        """The fields that are channels, and are given."""
        return {n: x for n, x in self._asdict().items() if n not in LEVELS and x is not None}

    @property
    def has_unit_noise(self) -> bool:
        """Whether both noise levels are the plain number 1, as by default."""
        return all(isinstance(no, float) and no == 1 for no in (self.no_relay, self.no_user))

    def levels(self, dtype: tf.DType) -> dict[str, tf.Tensor]:
        """The levels that are given, rounded to a real ``dtype``."""
        return {n: tf.cast(x, dtype) for n in LEVELS if (x := getattr(self, n)) is not None}

    def fields(self, dtype: tf.DType) -> dict[str, tf.Tensor]:
        """As the fields of a design whose levels have this real ``dtype``."""
        return {**self.levels(dtype), **self.channels}

    def over_subcarriers(self, reduce: Callable[[tf.Tensor, int], tf.Tensor]) -> "Conditions":
        """The levels alone, each after ``reduce(level, axis)`` along the last batch axis."""
        given = {n: x for n in LEVELS if (x := getattr(self, n)) is not None}
        return Conditions(**{n: reduce(x, -1 - LEVELS[n]) for n, x in given.items()})

    def in_other_unit(self, factor: tf.Tensor) -> "Conditions":
        """With every power times ``factor`` [batch]. A source's power is part of its channel."""
        levels = ("p_user", "p_relay", "no_relay", "no_user")
        powers = {name: times(getattr(self, name), factor) for name in levels}
        sources = Interference(*(times(x, tf.sqrt(factor)) for x in self.interference))
        return self._replace(**powers).with_interference(sources)

    def while_sending(self, senders: Mask) -> "Conditions":
        """In an uplink slot in which the other users are silent."""
        return self if senders.all() else self._replace(p_user=self.p_user * senders.astype(float))

    def sent_by(self, senders: str, num_users: int) -> "Conditions":
        """If "all" users send, or only the "even" ones."""
        return self.while_sending(np.arange(num_users) % 2 == 0) if senders == "even" else self

    def noise_at_relay(self, precoders: tf.Tensor | None = None) -> tf.Tensor:
        """The noise power [...], to which a channel error adds in proportion to the power sent.

        That is the power of the ``precoders``, or else the users' limits.
        """
        if self.err_var is None:
            return self.no_relay
        sent = self.p_user if precoders is None else linalg.squared_norm(precoders)
        return self.no_relay + tf.reduce_sum(self.err_var * sent, -1)

    def with_error_as_noise(self) -> "Conditions":
        """With the mean effect of a white channel error as noise, if all send at their limits."""
        if self.err_var is None:
            return self
        no_user = self.no_user + self.err_var * self.p_relay[..., None]
        return self._replace(no_relay=self.noise_at_relay(), no_user=no_user, err_var=None)

    def noise_at_users(self, num_user_ant: int, filters: tf.Tensor | None = None) -> tf.Tensor:
        """The covariance of all that the relay has not sent, behind each user's ``filters``."""
        white = tf.constant(np.eye(num_user_ant, dtype=complex))
        noise = scale_matrices(white if filters is None else linalg.outer(filters), self.no_user)
        if self.interference_at_users is None:
            return noise
        sources = split_rows(double(self.interference_at_users), num_user_ant)
        return noise + covariance(sources if filters is None else filters @ sources)


def times(x: tf.Tensor | None, factor: tf.Tensor) -> tf.Tensor | None:
    """``x`` [batch, ...] times a real ``factor`` [batch]."""
    return x if x is None else scale(x, expand_to_rank(factor, x.shape.rank, -1))


def read_conditions(
    h: tf.Tensor,
    num_users: int,
    p_user: TensorLike,
    p_relay: TensorLike,
    no_relay: TensorLike,
    no_user: TensorLike | None,
    err_var: TensorLike | None = None,
    interference: Interference | None = None,
    h_loop: TensorLike | None = None,
    h_users: TensorLike | None = None,
) -> Conditions:
    """The conditions for every entry of h's batch. ``no_user`` defaults to ``no_relay``."""
    at_relay = spread_level("no_relay", no_relay, h)
    if no_user is None:
        at_users = at_relay[..., None] + tf.zeros(num_users, tf.float64)
    else:
        at_users = spread_level("no_user", no_user, h, num_users)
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
    return Conditions(
        spread_level("p_user", p_user, h, num_users),
        spread_level("p_relay", p_relay, h),
        at_relay,
        at_users,
        None if err_var is None else spread_level("err_var", err_var, h, num_users),
        *read_interference(interference, h),
        read_square("h_loop", h_loop, h),
        read_square("h_users", h_users, h),
    )


def read_square(name: str, value: TensorLike | None, h: tf.Tensor) -> tf.Tensor | None:
    """``h_loop`` or ``h_users``, checked and for every entry of h's batch."""
    if value is None:
        return None
    axis, size = ("N_R", h.shape[-2]) if name == "h_loop" else ("2·K·N_U", h.shape[-1])
    x = as_matrices(name, value, h.dtype, f"{axis}, {axis}")
    if x.shape[-2:] != [size, size]:
        raise ValueError(
            f"{name} has shape {x.shape}, but [..., {axis}={size}, {axis}={size}] is expected: "
            "give a row for each antenna that listens, and a column for each that sends."
        )
    return spread_matrices(name, x, h)
