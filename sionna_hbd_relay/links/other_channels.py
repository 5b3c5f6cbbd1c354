"""Channels that a caller gives beside the true one: an estimate of it, and outside sources."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import tensorflow as tf
from sionna.phy.channel import subcarrier_frequencies
from sionna.phy.ofdm import ResourceGrid

from ..arguments.batch_axes import spread_level, spread_matrices
from ..arguments.inputs import TensorLike, as_matrices, as_tensor
from ..channels.ageing import is_same
from ..channels.layout import (
    as_complex_tensor,
    frequency_response,
    is_cir,
    pair_order,
    read_cir,
    take_users,
)
from ..channels.ofdm_source import one_step_if_still
from ..channels.source import Channels, moves, warn_if_frozen
from ..designs.conditions import Conditions, read_square
from ..designs.interference import Interference, check_is_interference
from ..kernels.blocks import reshape_last, take
from ..kernels.elementwise import double
from ..kernels.runtime import call_with_autograph, require

# What links and blocks take as ``interference``.
InterferenceLike = Interference | Callable[[Any], Interference]
# And as ``h_loop`` or ``h_users``.
SquareLike: TypeAlias = TensorLike | Callable[[Any], TensorLike]


class OtherChannels(NamedTuple):
    """Puts them on the axes of the true ``channels``, with the users in the order of the pairs.

    Each may be a batch of matrices, or have Sionna's layout with either end as the receiver.
    """

    channels: Channels
    num_user_ant: int
    pairs: Sequence[Sequence[int]] | None = None
    grid: Any = None  # None for flat fading

    def estimate(self, h_hat: TensorLike) -> tf.Tensor:
        """Shaped like the sounded channel. Of several time steps, the first counts."""
        h = self._matrices("h_hat", h_hat, has_users_in_rows=False)
        h = self._in_pair_order("h_hat", h if self.grid is None else h[:, :1], -1)
        return spread_matrices("h_hat", h, self.channels.sounded)

    def error_variance(self, err_var: TensorLike, h_hat: TensorLike) -> tf.Tensor:
        """[batch, ..., 2K], from a variance for each user or for each entry of ``h_hat``."""
        sounded, n = self.channels.sounded, self.num_user_ant
        err_var = as_tensor("err_var", err_var, sounded.dtype.real_dtype)
        num_users = sounded.shape[-1] // n
        if err_var.shape.rank <= 2:
            by_user = spread_level("err_var", err_var, sounded, num_users)
            return self._replace(num_user_ant=1)._in_pair_order("err_var", by_user, -1, num_users)
        zeros = tf.zeros_like(as_complex_tensor("h_hat", h_hat, sounded.dtype), err_var.dtype)
        sizes = zip(err_var.shape, zeros.shape, strict=False)
        if err_var.shape.rank != zeros.shape.rank or any(
            a not in (1, b, None) for a, b in sizes if b
        ):
            raise ValueError(
                f"err_var has shape {err_var.shape}, but h_hat {zeros.shape}: give a scalar, "
                "[batch, 2K], or a tensor that broadcasts to h_hat."
            )
        by_entry = double(tf.math.real(self.estimate(err_var + zeros)))
        return tf.reduce_mean(reshape_last(by_entry, 1, [num_users, n]), [-3, -1])

    def conditions(
        self,
        interference: InterferenceLike | None,
        h_loop: SquareLike | None,
        h_users: SquareLike | None,
    ) -> dict[str, tf.Tensor]:
        """Those that are given, as fields of :class:`Conditions`."""
        sources = Interference() if interference is None else self._interference(interference)
        found = Conditions(None, None).with_interference(sources)
        if h_loop is not None:
            loop = self._in_phase(
                "h_loop", self._matrices("h_loop", self._drawn("h_loop", h_loop), False), 0
            )
            message = "h_loop changes with time, but the relay sets its gain once: give one step."
            loop = (
                require(tf.reduce_all(is_same(loop[:, :1], loop)), message, loop[:, :1])
                if moves(loop)
                else loop
            )
            found = found._replace(h_loop=read_square("h_loop", loop, self.channels.sounded))
        if h_users is not None:
            between = self._matrices("h_users", self._drawn("h_users", h_users), True)
            between = self._in_pair_order(
                "h_users", self._in_pair_order("h_users", between, -2), -1
            )
            found = found._replace(h_users=self._in_phase("h_users", between, 1))
        return found.channels

    def _drawn(self, name: str, given: Any) -> Any:
        """What is given, or a batch of it if that is a function of the batch size."""
        if not callable(given):
            return given
        sounded = self.channels.sounded
        draw = partial(call_with_autograph, given, sounded.shape[0] or tf.shape(sounded)[0])
        drawn = draw()
        if name == "interference":
            check_is_interference(drawn)
        warn_if_frozen(name, drawn, draw)
        return drawn

    def _interference(self, given: InterferenceLike) -> Interference:
        """Each end has one time step, or one for each symbol of the phase in which it is heard."""
        given = self._drawn("interference", given)
        check_is_interference(given)
        assert isinstance(given, Interference)
        at_relay, at_users = given
        if at_relay is not None:
            name = "interference.at_relay"
            at_relay = self._in_phase(name, self._matrices(name, at_relay, False), 0)
        if at_users is not None:
            name = "interference.at_users"
            at_users = self._in_pair_order(name, self._matrices(name, at_users, True), -2)
            at_users = self._in_phase(name, at_users, 1)
        return Interference(at_relay, at_users)

    def _matrices(self, name: str, value: Any, has_users_in_rows: bool) -> tf.Tensor:
        """[..., rows, columns], which on a grid has the axes [batch, time steps, subcarriers]."""
        sounded, num_relay_ant = self.channels.sounded, self.channels.sounded.shape[-2]
        x = self._response(name, value) if is_cir(value) else value
        x = as_matrices(name, as_complex_tensor(name, x, sounded.dtype), sounded.dtype)
        given = x.shape
        if x.shape.rank >= 6:
            x = self._from_sionnas_layout(name, x, has_users_in_rows)
        elif self.grid is not None and x.shape.rank <= 3:  # the same on the whole band
            x = (x if x.shape.rank == 3 else x[None])[:, None, None]
        elif self.grid is not None:
            x = spread_matrices(name, x, sounded)
        if not has_users_in_rows and x.shape[-2] != num_relay_ant:
            raise ValueError(
                f"{name} has shape {given}, but the relay has N_R={num_relay_ant} antennas: give "
                "[batch, N_R, columns], or Sionna's [batch, 1, N_R, senders, their antennas, time "
                "steps, fft_size]."
            )
        return x

    def _response(self, name: str, cir: Any) -> tf.Tensor:
        """Path gains and delays as a frequency response, which on flat fading is the carrier's."""
        frequencies = tf.zeros([1])
        if isinstance(self.grid, ResourceGrid):
            grid = self.grid
            frequencies = subcarrier_frequencies(grid.fft_size, grid.subcarrier_spacing, "double")
        elif self.grid is not None:
            raise ValueError(f"{name} holds path gains and delays: give the block a resource_grid.")
        return frequency_response(*read_cir(cir, self.channels.sounded.dtype), frequencies)

    def _from_sionnas_layout(self, name: str, x: tf.Tensor, has_users_in_rows: bool) -> tf.Tensor:
        given, x = x.shape, x if x.shape.rank == 7 else x[None]
        num_rx, num_rx_ant, num_tx, num_tx_ant, _, num_subcarriers = x.shape[1:7]
        if has_users_in_rows:
            is_received, fits = (
                num_rx > 1,
                (num_rx_ant if num_rx > 1 else num_tx_ant) == self.num_user_ant,
            )
        else:
            is_received = (num_rx, num_rx_ant) == (1, self.channels.sounded.shape[-2])
            fits = is_received or num_tx == 1
        used = [0] if self.grid is None else list(self.grid.effective_subcarrier_ind)
        widths = {1} if self.grid is None else {1, len(used), int(self.grid.fft_size)}
        if x.shape.rank != 7 or not fits or num_subcarriers not in widths:
            end = f"2K, N_U={self.num_user_ant}" if has_users_in_rows else "1, N_R"
            raise ValueError(
                f"{name} has shape {given}, but [batch, {end}, senders, their antennas, time "
                f"steps, {max(widths)} subcarriers] is expected: lay it out like the channel."
            )
        x = take(x, used, -1) if num_subcarriers > len(used) else x
        x = tf.transpose(x, [0, 5, 6, *((1, 2, 3, 4) if is_received else (3, 4, 1, 2))])
        x = reshape_last(x, 4, [x.shape[3] * x.shape[4], x.shape[5] * x.shape[6]])
        return x[:, 0, 0] if self.grid is None else x

    def _in_pair_order(
        self, name: str, x: tf.Tensor, axis: int, num_users: int | None = None
    ) -> tf.Tensor:
        """``x`` may hold all users of the channel along ``axis``, or only those that are paired."""
        n = self.num_user_ant
        num_users = num_users or self.channels.sounded.shape[-1] // n
        users = np.arange(num_users)
        if self.pairs is not None:
            users = np.array(pair_order(self.pairs, int(np.max(self.pairs)) + 1))
        if x.shape[axis] == num_users * n:
            users = np.argsort(np.argsort(users))
        elif self.pairs is None or x.shape[axis] % n or x.shape[axis] <= n * users.max():
            raise ValueError(
                f"{name} is for {x.shape[axis]} user antennas, but the channel has 2·K·N_U = "
                f"{num_users * n}: give it the channel's users and antennas."
            )
        return x if self.pairs is None else take_users(x, users.tolist(), n, axis)

    def _in_phase(self, name: str, x: tf.Tensor, phase: int) -> tf.Tensor:
        """For every draw and subcarrier, with the time steps of one phase or a single one."""
        sounded = self.channels.sounded
        if self.grid is None:
            return spread_matrices(name, x, sounded)
        x, count = one_step_if_still(x, 1), int(self.grid.num_ofdm_symbols)
        if x.shape[1] not in (1, count, 2 * count):
            raise ValueError(
                f"{name} has {x.shape[1]} time steps: give 1, or {count} for its own phase, or "
                f"{2 * count} for both phases."
            )
        x = tf.split(x, 2, 1)[phase] if x.shape[1] == 2 * count else x
        if x.shape[1] > 1 and self.channels.taps is not None:
            message = f'{name} changes with time, which domain="time" cannot model: give one step.'
            x = require(tf.reduce_all(is_same(x[:, :1], x)), message, x[:, :1])
        return spread_matrices(name, x, tf.repeat(sounded[..., :1, :1], x.shape[1], 1))
