"""Between a block's tensors as the caller lays them out, and as a frame does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from ...arguments.batch_axes import spread_level
from ...arguments.inputs import TensorLike, as_matrices, as_tensor, count_pairs
from ...channels.flat_source import FlatSource
from ...channels.layout import (
    is_cir,
    is_paths,
    ofdm_to_relay_channel,
    pair_order,
    read_cir,
    sample_paths,
    take_users,
)
from ...channels.source import ChannelLike, Channels, Source
from ...kernels.blocks import partners, reshape_last, take
from ...relays.base import Relay
from ...relays.schedule import as_mask
from ..frame import System
from ..grid import from_grid, on_all_subcarriers, to_grid
from ..time_domain.choice import source_on_grid

Pairs = Sequence[Sequence[int]] | None
Fill = Callable[[tf.Tensor, tf.DType], tf.Tensor]  # from a shape, for the unused subcarriers


def user_order(pairs: Pairs, num_users: int, expected: int | None = None) -> list[int]:
    """Where in ``x`` the users are, pair after pair. Those that ``pairs`` omits are not in it."""
    expected = expected if pairs is None else 2 * len(pairs)
    if num_users % 2 or num_users != (expected or num_users):
        raise ValueError(
            f"There are {num_users} users, but {expected or 'an even number'} must send: give x, "
            "the pairs and the resource grid the same 2·K users."
        )
    if pairs is None:
        return list(range(num_users))
    named = pair_order(pairs, int(np.max(pairs)) + 1)
    return [sorted(named).index(user) for user in named]


def partners_in(order: list[int]) -> NDArray[np.int_]:
    """Where in ``x`` the partner of each of its users is."""
    return np.array(order)[partners(len(order))][np.argsort(order)]


class Axes(ABC):
    """The layout of one call.

    Attributes:
        x: [batch, 2K, M_D, symbols, subcarriers in use], with the users in the order of the pairs.
        order: From :func:`user_order`.
        pairs: The same users by their places in the channel.
        grid: The resource grid, or as much of one as the call tells; None for flat fading.
        is_data: 0 for the grid's pilot positions, and else 1. It broadcasts to ``x``.
    """

    x: tf.Tensor
    order: list[int]
    system: System
    grid: Any = None
    is_data: NDArray[np.float64] | float = 1.0
    named_pairs: Pairs  # as they were given

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        pairs = np.reshape(self.order, [-1, 2]) if self.named_pairs is None else self.named_pairs
        return tuple((int(first), int(second)) for first, second in pairs)

    @abstractmethod
    def source(self, h: ChannelLike, is_one_phase: bool) -> Source:
        """What reads a channel of this call, which may cover only its own phase."""

    @abstractmethod
    def symbols(self, channels: Channels) -> tf.Tensor:
        """``x`` on the axes of these channels, [batch, ..., 2K, M_D, symbols]."""

    @abstractmethod
    def schedule(self, scheduled: TensorLike, channels: Channels) -> tf.Tensor:
        """The caller's mask on the axes of these channels, [batch, ..., K]."""

    @abstractmethod
    def in_frame_layout(self, values: tf.Tensor) -> tf.Tensor:
        """[batch, symbols, subcarriers, 2K, n] as a signal of the frame."""

    @abstractmethod
    def by_user(self, values: tf.Tensor, fill: Fill) -> tf.Tensor:
        """[batch, ..., 2K, n, symbols] as [batch, 2K, n, the axes after M_D in x]."""

    @abstractmethod
    def channel_by_user(self, h_eff: tf.Tensor) -> tf.Tensor:
        """[batch, ..., 2K, N_U, M_D] as [batch, 2K, N_U, M_D, the axes of a grid]."""

    def merge_signals(self, y: tf.Tensor) -> tf.Tensor:
        """The result of :meth:`by_user` with as few axes as ``x`` was given with."""
        return y

    def merge_channel(self, h_eff: tf.Tensor) -> tf.Tensor:
        """The same for a channel from all senders, [batch, 2K, N_U, 2K, M_D, ...]."""
        return h_eff


class FlatAxes(Axes):
    """As for Sionna's ``ApplyFlatFadingChannel``, with an optional axis of symbols."""

    def __init__(self, x: TensorLike, h: ChannelLike, system: System, pairs: Pairs) -> None:
        relay, m = system.relay, system.relay.num_streams
        x, self._first = as_tensor("x", x, relay.cdtype), (h, _flat_channel(h, relay, pairs))
        num_users = self._first[1].shape[-1] // relay.num_user_ant
        if x.shape[1:] != [num_users * m] and (x.shape[1:3] != [num_users, m] or x.shape.rank > 4):
            raise ValueError(
                f"x has shape {x.shape}, but h has {num_users} users of {m} streams: give [batch, "
                f"{num_users * m}], [batch, {num_users}, {m}] or that with an axis of symbols."
            )
        self.system, self.order = system, user_order(pairs, num_users)
        self.named_pairs, self._rank = pairs, x.shape.rank
        s = x if x.shape.rank == 4 else reshape_last(x, x.shape.rank - 1, [num_users, m, 1])
        self.x = tf.gather(s, self.order, axis=1)[..., None]

    def source(self, h: ChannelLike, is_one_phase: bool) -> Source:
        relay, (given, first) = self.system.relay, self._first
        h = first if h is given else _flat_channel(h, relay, self.named_pairs)
        return FlatSource(h, first.shape[-2:].as_list(), relay.num_user_ant, relay.precision)

    def symbols(self, channels: Channels) -> tf.Tensor:
        return self.x[..., 0]

    def schedule(self, scheduled: TensorLike, channels: Channels) -> tf.Tensor:
        return spread_level("scheduled", as_mask(scheduled), channels.sounded, len(self.order) // 2)

    def in_frame_layout(self, values: tf.Tensor) -> tf.Tensor:
        return tf.transpose(values[:, :, 0], [0, 2, 3, 1])

    def by_user(self, values: tf.Tensor, fill: Fill) -> tf.Tensor:
        return values

    def channel_by_user(self, h_eff: tf.Tensor) -> tf.Tensor:
        return h_eff

    def merge_signals(self, y: tf.Tensor) -> tf.Tensor:
        if self._rank == 4:
            return y
        return y[..., 0] if self._rank == 3 else reshape_last(y, 3, [y.shape[1] * y.shape[2]])

    def merge_channel(self, h_eff: tf.Tensor) -> tf.Tensor:
        num_users, n, _, m = h_eff.shape[1:]
        return reshape_last(h_eff, 4, [num_users * n, num_users * m])


class GridAxes(Axes):
    """As for Sionna's ``ApplyOFDMChannel``."""

    def __init__(self, x: tf.Tensor, system: System, pairs: Pairs) -> None:
        self.system, self.grid, self.named_pairs = system, system.grid, pairs
        self.order = user_order(pairs, self.grid.num_tx)
        self._used = list(self.grid.effective_subcarrier_ind)
        self.x = take(tf.gather(x, self.order, axis=1), self._used, -1)
        if isinstance(self.grid, ResourceGrid):
            with tf.init_scope():
                is_pilot = np.asarray(self.grid.pilot_pattern.mask, np.float64)
            self.is_data = 1 - is_pilot[self.order].max(1, keepdims=True)

    def source(self, h: ChannelLike, is_one_phase: bool) -> Source:
        if not isinstance(self.grid, ResourceGrid) and (is_cir(h) or is_paths(h) or callable(h)):
            raise ValueError(
                "Path gains and delays need the subcarriers' frequencies: give ApplyOFDMRelay the "
                "resource_grid, or give a frequency response."
            )
        system = self.system
        source = source_on_grid(h, self.grid, system.relay, system.time_domain, self.named_pairs)
        source.is_one_phase = is_one_phase
        return source

    def symbols(self, channels: Channels) -> tf.Tensor:
        return from_grid(self.x, channels.up.shape[1])

    def schedule(self, scheduled: TensorLike, channels: Channels) -> tf.Tensor:
        mask, sizes = as_mask(scheduled), [len(self.order) // 2, int(self.grid.fft_size)]
        if mask.shape.rank not in (2, 3) or mask.shape[-2:] != sizes:
            raise ValueError(
                f"scheduled has shape {mask.shape}, but [batch, K={sizes[0]}, fft_size={sizes[1]}] "
                "is expected: give a row for each pair, not for each user, with guard carriers."
            )
        mask = take(
            tf.reshape(mask, [-1, 1, *sizes]) if mask.shape.rank == 2 else mask[:, None],
            self._used,
            -1,
        )
        return spread_level(
            "scheduled", tf.transpose(mask, [0, 1, 3, 2]), channels.sounded, sizes[0]
        )

    def in_frame_layout(self, values: tf.Tensor) -> tf.Tensor:
        return values[..., None]

    def by_user(self, values: tf.Tensor, fill: Fill) -> tf.Tensor:
        return on_all_subcarriers(to_grid(values), self.grid, fill)

    def channel_by_user(self, h_eff: tf.Tensor) -> tf.Tensor:
        on_grid, count = tf.transpose(h_eff, [0, 3, 4, 5, 1, 2]), self.grid.num_ofdm_symbols
        on_grid = on_grid if on_grid.shape[-2] == count else tf.repeat(on_grid, count, -2)
        return on_all_subcarriers(on_grid, self.grid, tf.zeros)


def grid_of(x: tf.Tensor, grid: ResourceGrid | None, num_streams: int) -> Any:
    """The resource grid, checked against ``x``, or else as much of one as x's shape tells."""
    sizes: list[int | None] = [None, num_streams, None, None]
    if grid is not None:
        sizes = [grid.num_tx, num_streams, grid.num_ofdm_symbols, grid.fft_size]
    if x.shape.rank == 4 and x.shape[-1] != sizes[-1]:
        raise ValueError(
            f"x has shape {x.shape}, like time samples, but the block takes resource grids, "
            "[batch, 2K, M_D, num_ofdm_symbols, fft_size]: leave the OFDMModulator out, or "
            'give a PUSCHTransmitter output_domain="freq". With domain="time" the block '
            "modulates them itself."
        )
    if not (x.shape.is_compatible_with([None, *sizes]) and x.shape[1:].is_fully_defined()):
        names = "2K", "M_D", "num_ofdm_symbols", "fft_size"
        axes = ", ".join(f"{n}={s}" if s else n for n, s in zip(names, sizes, strict=True))
        raise ValueError(
            f"x has shape {x.shape}, but [batch, {axes}] is expected: give the relay "
            "as many num_streams as each user has streams, or antenna ports behind a precoder."
        )
    if grid is not None:
        return grid
    return SimpleNamespace(
        num_tx=x.shape[1],
        num_ofdm_symbols=x.shape[3],
        fft_size=x.shape[4],
        effective_subcarrier_ind=range(x.shape[4]),
        subcarrier_spacing=1.0,
        ofdm_symbol_duration=1.0,
    )


def _flat_channel(h: ChannelLike, relay: Relay, pairs: Pairs) -> tf.Tensor:
    """[..., N_R, 2·K·N_U] in the order of the pairs."""
    n = relay.num_user_ant
    h = sample_paths(h, 1, 1.0) if is_paths(h) else h
    if is_cir(h):
        at_carrier = tf.reduce_sum(read_cir(h, relay.cdtype)[0][..., :1], -2, keepdims=True)
        h = ofdm_to_relay_channel(at_carrier, pairs, relay.precision)[:, 0, 0]
    elif pairs is not None:
        h = as_matrices("h", h, relay.cdtype, "N_R, 2·K·N_U")
        h = take_users(h, pair_order(pairs, h.shape[-1] // n), n, -1)
    h = as_matrices("h", h, relay.cdtype, "N_R, 2·K·N_U")
    count_pairs("h", h, n)
    return h
