"""The relay in place of Sionna's ``ApplyOFDMChannel``."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import complex_normal

from .. import checks
from ..channels.layout import is_cir, is_paths
from ..channels.ofdm_source import OFDMSource
from ..channels.source import Channels
from ..kernels.blocks import take
from ..kernels.elementwise import scale, sqrt
from ..kernels.runtime import no_autograph
from ..layers.inputs import as_tensor
from ..relay.two_way_relay import TwoWayRelay
from .apply_relay import ApplyRelay
from .framing import from_grid, to_grid
from .slot import Slot


class ApplyOFDMRelay(ApplyRelay):
    """Both phases of a relay as one OFDM channel, y_k = H_eff,k·x_k' + n_k, with k' the partner.

    Each user precodes its streams, subtracts its echo, and whitens the relay's noise and other
    pairs' leakage. So n_k is white, of power ``no``, and Sionna's receivers need no change.

    Args:
        relay: A :class:`TwoWayRelay`, whose precision the block follows.
        p_user: Each user's power on a subcarrier: a scalar, [2K] or [batch, 2K].
        p_relay: The relay's: a scalar or [batch]. At the defaults the SNR is 1/``no``.
        resource_grid: Leaves its guard carriers out of the design, and gives the frequencies that
            ``(a, tau)`` and ``Paths`` need.
        group_size, smooth: As for :meth:`TwoWayRelay.design_wideband`, but smooth by default.
        pairs: Who talks to whom, such as ``[(0, 3), (1, 2)]``; (0, 1), (2, 3), ... by default.
            ``x`` and ``y`` keep the channel's order of users, without those left out.
        csi: An :class:`ImperfectCSI` for the relay's design; perfect by default.
        return_channel: Return ``h_eff`` too.

    Input:
        x: [batch, 2K, M_D, num_ofdm_symbols, fft_size], of unit mean power, by sending user.
        h_freq: [batch, 1, N_R, 2K, N_U, time steps, fft_size] or the downlink's order, or path
            gains and delays ``(a, tau)``, or the ray tracer's ``Paths``. A channel that moves has
            2·num_ofdm_symbols time steps, for both phases. A single channel is repeated.
        no: The noise power at each antenna of the relay and the users: a scalar or [batch].
        training: Passed on to the relay's stages.

    Output:
        y: [batch, 2K, N_U, num_ofdm_symbols, fft_size], by receiving user.
        h_eff: [batch, 2K, N_U, 2K, M_D, num_ofdm_symbols, fft_size], the true effective channel.
            It is zero but from a user's partner.

    >>> x, h_freq = tf.ones([3, 2, 1, 14, 8]), tf.random.normal([3, 1, 16, 2, 1, 1, 8])
    >>> ApplyOFDMRelay(TwoWayRelay(num_user_ant=1))(x, h_freq, 0.1).shape
    TensorShape([3, 2, 1, 14, 8])
    """

    def __init__(
        self,
        relay: TwoWayRelay,
        p_user: Any = 1.0,
        p_relay: Any = 1.0,
        *,
        resource_grid: ResourceGrid | None = None,
        group_size: int = 1,
        smooth: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(relay, p_user, p_relay, **options)
        checks.instance("resource_grid", resource_grid, ResourceGrid, optional=True)
        self.resource_grid, self.smooth = resource_grid, smooth
        self.group_size = checks.integer("group_size", group_size)
        self._examine = True

    @no_autograph
    def call(self, x: Any, h_freq: Any, no: Any = None, training: bool | None = None) -> Any:
        x = as_tensor("x", x, self.cdtype)
        grid = self._grid_of(x, h_freq)
        order = self._order(grid.num_tx)
        source = OFDMSource(
            h_freq, grid, self.relay.num_user_ant, self.pairs, False, self.precision
        )
        source.examine, self._examine = (
            self._examine and (is_cir(h_freq) or is_paths(h_freq)),
            False,
        )
        ageing = self.csi is not None and self.csi.correlation < 1
        channels = source(x.shape[0] or tf.shape(x)[0], source.moves() is not False, ageing)
        snr, relay_snr, no = self._snrs(no, channels.sounded, order)

        y, h_eff, _ = self.on_channels(
            tf.gather(x, order, axis=1), grid, channels, snr, relay_snr, training
        )
        back, deviation = np.argsort(order), sqrt(no)[:, None, None, None, None]
        y = scale(tf.gather(y, back, axis=1), deviation)
        if not self.return_channel:
            return y
        h_eff = scale(tf.gather(h_eff, back, axis=1), deviation[..., None])
        senders = np.eye(grid.num_tx)[self._partners(grid.num_tx)]
        return y, h_eff[:, :, :, None] * senders[:, None, :, None, None, None]

    def on_channels(
        self,
        x: tf.Tensor,
        grid: Any,
        channels: Channels,
        snr: tf.Tensor,
        relay_snr: tf.Tensor,
        training: bool | None,
    ) -> tuple[tf.Tensor, tf.Tensor, Slot]:
        """The block at unit noise, on channels that are drawn, with users in the pairs' order.

        Returns:
            y, the channel from each user's partner [batch, 2K, N_U, M_D, symbols, fft_size], and
            the slot.
        """
        used = list(grid.effective_subcarrier_ind)
        s = from_grid(take(x, used, -1), channels.up.shape[1])
        y, h_eff, slot = self._relay(s, channels, snr, relay_snr, training)
        y, h_eff = to_grid(tf.cast(y, self.cdtype)), tf.cast(h_eff, self.cdtype)
        h_eff = tf.transpose(h_eff, [0, 3, 4, 5, 1, 2])
        h_eff = tf.repeat(h_eff, grid.num_ofdm_symbols // h_eff.shape[-2], -2)
        if num_unused := grid.fft_size - len(used):  # which carry noise alone
            shape = tf.concat([tf.shape(y)[:-1], [num_unused]], 0)
            noise = tf.ensure_shape(
                complex_normal(shape, precision=self.precision), [*y.shape[:-1], num_unused]
            )
            places = np.argsort([*used, *sorted(set(range(grid.fft_size)) - set(used))])
            y = take(tf.concat([y, noise], -1), places, -1)
            h_eff = take(tf.pad(h_eff, [[0, 0]] * 5 + [[0, num_unused]]), places, -1)
        return y, h_eff, slot

    def _design(self, *arguments: Any, **options: Any) -> Any:
        options |= {"group_size": self.group_size, "smooth": self.smooth}
        return self.relay.design_wideband(*arguments, **options)

    def _num_users(self) -> int | None:
        return super()._num_users() or getattr(self.resource_grid, "num_tx", None)

    def _grid_of(self, x: tf.Tensor, h_freq: Any) -> Any:
        """The resource grid, or as much of one as x's shape tells."""
        grid, m = self.resource_grid, self.relay.num_streams
        sizes = (
            [None, m, None, None]
            if grid is None
            else [grid.num_tx, m, grid.num_ofdm_symbols, grid.fft_size]
        )
        if not (x.shape.is_compatible_with([None, *sizes]) and x.shape[1:].is_fully_defined()):
            names = "2K", "M_D", "num_ofdm_symbols", "fft_size"
            axes = ", ".join(f"{n}={s}" if s else n for n, s in zip(names, sizes, strict=True))
            raise ValueError(
                f"x has shape {x.shape}, but [batch, {axes}] is expected: give each user's "
                "streams, without a precoder, and the relay as many num_streams."
            )
        if grid is not None:
            return grid
        if is_cir(h_freq) or is_paths(h_freq) or callable(h_freq):
            raise ValueError(
                "Path gains and delays need the subcarriers' frequencies: give ApplyOFDMRelay the "
                "resource_grid, or give a frequency response."
            )
        return SimpleNamespace(
            num_tx=x.shape[1],
            num_ofdm_symbols=x.shape[3],
            fft_size=x.shape[4],
            effective_subcarrier_ind=range(x.shape[4]),
            subcarrier_spacing=1.0,
            ofdm_symbol_duration=1.0,
        )
