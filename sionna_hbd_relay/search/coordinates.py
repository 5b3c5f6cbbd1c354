"""What the optimizer's search spaces share: real vectors whose every point keeps the limits."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple

import numpy as np
import tensorflow as tf

from ..designs.band import Band
from ..designs.base import scaled_precoders
from ..designs.conditions import Conditions
from ..designs.reading import AnyDesign
from ..designs.reception import Baseband, Reception, receive
from ..designs.slots import Slots, by_user, participants_of
from ..kernels import linalg
from ..kernels.blocks import partners, reshape_last
from ..kernels.elementwise import abs2, double, rsqrt, scale, scale_matrices, sqrt
from ..kernels.precoding import noise_factor
from ..kernels.signals import Signal

# The start keeps back this much of each user's amplitude, and lends this much to every stream:
# at a limit, and at zero, the slope vanishes and the search could not leave.
_SLACK = 0.1
_SEED = 0.1
_D_UNIT = 2.0  # how far a unit step moves D

# A share of an amplitude is exp(−u²), which spans many decades and has its limit at u = 0. The
# slope vanishes there, so a search starts beside it.
NEAR_LIMIT = 0.2


class Coordinates(ABC, Generic[AnyDesign]):
    """A way to write designs as real vectors [..., n], so that a search can move them.

    The given design needs a subcarrier axis. The search begins at the vector ``start``.
    """

    def __init__(self, design: AnyDesign) -> None:
        self._design, self._band = design, design.band
        self._levels = design.conditions.with_error_as_noise()
        self._h = double(design.h)

    @cached_property
    def _senders(self) -> tf.Tensor:
        """The channels to the relay from the users' antennas, and then from outside sources."""
        sources = self._design.interference_at_relay
        return self._h if sources is None else tf.concat([self._h, double(sources)], -1)

    def under(self, conditions: Conditions) -> "Coordinates[AnyDesign]":
        """The same coordinates at other powers and noise levels."""
        space = copy.copy(self)
        space._design = self._design.replace(**conditions.levels(tf.float64))
        space._levels = conditions.with_error_as_noise()
        return space

    def evaluate(self, point: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor | None]:
        """The :meth:`rates`, and the radiated power if that can vary enough to matter."""
        return self.rates(point), None

    def precoders(self, point: tf.Tensor) -> tf.Tensor:
        """The users' D at ``point``."""
        return self._unpack(point)[0]

    @abstractmethod
    def rates(self, point: tf.Tensor) -> tf.Tensor:
        """Each user's SE with the best receiver, [..., num_subcarriers, 2K]."""

    @abstractmethod
    def design(self, point: tf.Tensor) -> AnyDesign:
        """The design at ``point``."""

    def _set_start(self, extra_parts: list[tuple[tf.Tensor, float]]) -> None:
        """Set ``start`` from the users' precoders and a subclass's further real variables.

        Each of the ``extra_parts`` comes with the distance by which a unit step moves it.
        """
        n, m = self._design.d.shape[-2:]
        d = double(self._design.d) / math.sqrt(n)
        slack = sqrt(tf.nn.relu(1 - linalg.squared_norm(d)) + _SLACK**2)
        d += _SEED * linalg.generic([n, m]) / math.sqrt(n * m)
        parts = [(x, _D_UNIT) for x in (tf.math.real(d), tf.math.imag(d), slack)] + extra_parts
        batch_rank = self._h.shape.rank - 3
        self._layout = [(part.shape[batch_rank:].as_list(), unit) for part, unit in parts]
        flat = [
            reshape_last(part / unit, len(shape), [math.prod(shape)])
            for (part, _), (shape, unit) in zip(parts, self._layout, strict=True)
        ]
        self.start = tf.concat(flat, -1)

    def _unpack(self, point: tf.Tensor) -> list[tf.Tensor]:
        """Split ``point`` into the users' D, within their limits, and the subclass's variables."""
        pieces = tf.split(point, [math.prod(shape) for shape, _ in self._layout], -1)
        d_re, d_im, slack, *extra_parts = (
            reshape_last(piece * unit, 1, shape)
            for piece, (shape, unit) in zip(pieces, self._layout, strict=True)
        )
        d = tf.complex(d_re, d_im)
        norm = (linalg.squared_norm(d) + tf.square(slack)) / d.shape[-2]
        return [scale_matrices(d, rsqrt(norm)), *extra_parts]


class Leg(NamedTuple):
    """One part of a search: a kind of coordinates, and its arguments after the design."""

    kind: Callable[..., Coordinates[Any]]
    options: tuple[float | None, ...]
    sharpness: tuple[float, ...] = (32.0,)  # of a max-min objective, in equal parts of the leg


def whitened(f_r: tf.Tensor, h: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """L with F_r·F_rᴴ = L·Lᴴ, and the adjoint of the channel behind the orthonormal L⁻¹·F_r."""
    lower = noise_factor(f_r)
    return lower, linalg.adjoint(linalg.solve(lower, linalg.matmul(double(f_r), double(h))))


def baseband_of(senders: tf.Tensor, width: int) -> Baseband:
    """For a result of :func:`whitened`, whose rows from ``width`` on are outside sources."""
    if senders.shape[-2] == width:
        return Baseband(senders)
    return Baseband(senders[..., :width, :], None, linalg.adjoint(senders[..., width:, :]))


def at_full_power(
    baseband: Baseband, cores: list[tf.Tensor], d: tf.Tensor, conditions: Conditions, slots: Slots
) -> tuple[list[tf.Tensor], Reception]:
    """Scale an amplifying relay's cores so that each downlink slot has its full power.

    Returns:
        Those cores, and what the users' antennas then receive.
    """
    num_users, unscaled, scaled, by_slot = d.shape[-3], iter(cores), [], []
    plan, at_users = participants_of(slots, num_users), conditions.with_error_as_noise()
    for senders, _ in plan:
        turns = []
        for sends in senders:
            precoders = scaled_precoders(d, conditions.while_sending(sends).p_user)
            heard = baseband.hear(precoders, conditions.noise_at_relay(precoders))
            turns.append((heard, next(unscaled)))
        power = Signal.sum_of([heard.through(core) for heard, core in turns]).power()
        alpha = sqrt(conditions.p_relay) * rsqrt(power)
        turns = [(heard, scale_matrices(core, alpha)) for heard, core in turns]
        scaled += [core for _, core in turns]
        arriving = baseband.broadcast(Signal.sum_of([heard.through(core) for heard, core in turns]))
        own = np.arange(num_users)
        by_slot.append(receive(arriving, partners(num_users), at_users=at_users, own=own))
    masks = [slot.listeners for slot in plan]
    return scaled, Reception(*(by_user(masks, list(x)) for x in zip(*by_slot, strict=True)))


def by_antenna(noise: tf.Tensor, n: int) -> tf.Tensor:
    """The noise over each user's power, [..., 2K], as that over the power of its ``n`` antennas."""
    return tf.repeat(noise * n, n, -1)


def mmse_rows(channel: tf.Tensor, noise: tf.Tensor, band: Band) -> tf.Tensor:
    """Compute the MMSE combiner Z [..., num_groups, senders, M_R], with rows of unit norm.

    ``channel`` has a row for each sending antenna, and ``noise`` [..., senders] is the noise power
    over that antenna's power.
    """
    noise, rows = band.middles(noise, -2), band.middles(channel)
    z = linalg.divide(linalg.add_diagonal(linalg.outer(rows), noise), rows)
    return scale(z, rsqrt(tf.reduce_sum(abs2(z), -1, keepdims=True)))
