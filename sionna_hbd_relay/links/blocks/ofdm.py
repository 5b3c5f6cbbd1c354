"""The relay in place of Sionna's ``ApplyOFDMChannel``."""

from collections.abc import Callable, Sequence
from typing import Any

import tensorflow as tf
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import expand_to_rank

from ... import checks
from ...arguments.inputs import TensorLike, as_tensor
from ...channels.csi import ImperfectCSI
from ...channels.source import ChannelLike
from ...channels.time_source import TimeDomain
from ...designs.band import Band
from ...kernels.runtime import no_autograph
from ...relays.base import Relay
from ..frame import System
from ..other_channels import InterferenceLike, SquareLike
from ..time_domain.choice import read_time_domain
from .axes import Axes, GridAxes, Pairs, grid_of, partners_in, user_order
from .base import ApplyRelay
from .call import Call
from .result import RelayOutput


class ApplyOFDMRelay(ApplyRelay):
    r"""A relay as one OFDM channel, which stands where Sionna's ``ApplyOFDMChannel`` would.

    Each call designs the relay for the channel, and runs both phases. Each user precodes its
    streams, subtracts its own echo, and whitens the relay's noise and other pairs' leakage. On each
    resource element, user k then gets the streams of its partner k' as

    .. math::
        y_k = H_{\mathrm{eff},k} \, x_{k'} + n_k.

    The noise n_k is white and of power ``no``, so Sionna's estimators, equalizers and detectors
    need no change. All powers are linear, in the unit of ``no``.

    Args:
        relay: Any relay that amplifies. The block follows its precision.
        p_user: Each user's power on a subcarrier: a scalar, [2K] or [batch, 2K].
        p_relay: The relay's power on a subcarrier: a scalar or [batch]. With both powers at their
            default of 1, and ``x`` of unit power, the SNR is 1/``no``.
        resource_grid: The ``ResourceGrid`` of ``x``. With it, guard carriers are left out of the
            design. ``(a, tau)``, ``Paths``, a channel model and the time domain all need it.
        group_size, smooth: As for :meth:`Relay.design_wideband`, but smooth by default.
        domain: "freq" multiplies each subcarrier by its channel matrix. "time", or a
            :class:`TimeDomain`, sends OFDM samples through the channel's taps, so that late paths
            and Doppler cause interference. It needs path gains and delays, or a channel model.
        pairs: Who talks to whom, such as ``[(0, 3), (1, 2)]``; (0, 1), (2, 3), ... by default.
            ``x`` and ``y`` keep the channel's order of users, without those left out.
        csi: An :class:`ImperfectCSI` for the relay's design; perfect by default.
        no_relay: The noise power at each of the relay's antennas, a scalar or [batch]; ``no`` by
            default.
        interference: An :class:`Interference` from outside sources, in the unit of ``no``, or a
            function from the batch size to one.
        h_loop, h_users: For a full-duplex relay, as for :meth:`Relay.design`. They may have
            Sionna's layout, or be functions of the batch size.
        estimate_kind: What a call's ``h_hat`` is: "lmmse" for an estimate that is independent of
            its error, or "ls" for one that contains it, as least squares does.
        return_channel: If True, the output is ``(y, h_eff)``; by default it is ``y`` alone.
        precision: If given, it must be the relay's.

    Input:
        x: [batch, 2K, M_D, num_ofdm_symbols, fft_size], complex, by sending user. Each user's power
            in ``x`` is measured and multiplies ``p_user``, so doubling ``x`` sends 6 dB more.
        h_freq: [batch, 1, N_R, 2K, N_U, time steps, fft_size] complex, or the same with the
            relay as the transmitter. It may also be path gains and delays ``(a, tau)``, the ray
            tracer's ``Paths``, or a channel model. A channel that changes with time must cover both
            phases: 2·num_ofdm_symbols time steps, or in the time domain one for each sample. A
            single channel is repeated over the batch.
        no: The noise power at each antenna of the users: a scalar, [batch] or [batch, 2K].
        training: Keras's flag, which is passed on to the relay's stages.
        no_relay, p_user, p_relay, interference, h_loop, h_users: Replace the block's in this call.
        weights: [2K] or [batch, 2K], by receiving user, for the relay's search or its selection.
        h_hat: The relay's estimate, laid out like ``h_freq``, with all subcarriers or only those in
            use. The design is made for its first time step. It excludes ``csi``.
        err_var: The variance of the error in ``h_hat``: a scalar, [batch, 2K], or for each entry,
            as Sionna's estimators give it. Without it, ``h_hat`` is taken as exact.
        h_down: The true channel while the relay sends, laid out like ``h_freq``. The design does
            not know it. Each of the two may then cover only its own phase.
        design: The design of an earlier :meth:`simulate`, which is kept with its powers, and runs
            on this block's hardware. It excludes ``p_user``, ``p_relay``, ``weights``, ``h_hat``
            and ``scheduled``.
        scheduled: [batch, K, fft_size], True for the pairs that each subcarrier serves.

    Output:
        y: [batch, 2K, N_U, num_ofdm_symbols, fft_size], complex, by receiving user. If the users
            form beams, their number L takes the place of N_U, here and in ``h_eff``.
        h_eff: [batch, 2K, N_U, 2K, M_D, num_ofdm_symbols, fft_size], the true effective channel.
            Its entries are zero for every sender but the receiver's partner. :meth:`simulate` adds
            the SE, the SINR, the true noise and the design.

    >>> from sionna_hbd_relay import TwoWayRelay
    >>> x, h_freq = tf.ones([3, 2, 1, 14, 8]), tf.random.normal([3, 1, 16, 2, 1, 1, 8])
    >>> ApplyOFDMRelay(TwoWayRelay(num_user_ant=1))(x, h_freq, 0.1).shape
    TensorShape([3, 2, 1, 14, 8])
    """

    def __init__(
        self,
        relay: Relay,
        p_user: TensorLike = 1.0,
        p_relay: TensorLike = 1.0,
        *,
        resource_grid: ResourceGrid | None = None,
        group_size: int = 1,
        smooth: bool = True,
        domain: str | TimeDomain = "freq",
        pairs: Sequence[Sequence[int]] | None = None,
        csi: ImperfectCSI | None = None,
        no_relay: TensorLike | None = None,
        interference: InterferenceLike | None = None,
        h_loop: SquareLike | None = None,
        h_users: SquareLike | None = None,
        estimate_kind: str = "lmmse",
        return_channel: bool = False,
        precision: str | None = None,
    ) -> None:
        super().__init__(
            relay,
            p_user,
            p_relay,
            pairs=pairs,
            csi=csi,
            no_relay=no_relay,
            interference=interference,
            h_loop=h_loop,
            h_users=h_users,
            estimate_kind=estimate_kind,
            return_channel=return_channel,
            precision=precision,
        )
        checks.instance("resource_grid", resource_grid, ResourceGrid, optional=True)
        self.resource_grid, self.smooth = resource_grid, smooth
        self.group_size = checks.integer("group_size", group_size)
        self._time_domain = read_time_domain(domain, resource_grid, relay)

    @no_autograph
    def call(
        self,
        x: TensorLike,
        h_freq: ChannelLike,
        no: TensorLike | None = None,
        training: bool | None = None,
        no_relay: TensorLike | None = None,
        **options: Any,
    ) -> Any:
        return self._output(self._run(Call(x, h_freq, no, training, no_relay, **options)))

    @no_autograph
    def simulate(
        self,
        x: TensorLike,
        h_freq: ChannelLike,
        no: TensorLike | None = None,
        training: bool | None = None,
        no_relay: TensorLike | None = None,
        **options: Any,
    ) -> RelayOutput:
        """Do what a call does, and also give the SE, the SINR, the true noise and the design.

        It takes the same arguments as a call.

        Returns:
            A :class:`RelayOutput`, all of which comes from the one design of this call.
        """
        return self._run(Call(x, h_freq, no, training, no_relay, **options)).all()

    def for_each_user(self, detector: Callable[..., tf.Tensor]) -> Callable[..., tf.Tensor]:
        """Let a detector that serves one receiver, such as ``MMSEPICDetector``, serve all users.

        Args:
            detector: Built for a resource grid with ``num_tx=1`` and the same pilot positions, and
                for ``StreamManagement([[1]], num_streams)``.

        Returns:
            A function that takes the detector's ``(y, h_hat, prior, err_var, no)`` with all 2K
            users on their receiver and transmitter axes, and runs the detector once for each user.
            Its ``prior`` and its output are by sending user.
        """

        def detect(
            y: tf.Tensor, h_hat: tf.Tensor, prior: tf.Tensor, err_var: TensorLike, no: TensorLike
        ) -> tf.Tensor:
            err_var = tf.broadcast_to(as_tensor("err_var", err_var, self.rdtype), tf.shape(h_hat))
            no = expand_to_rank(as_tensor("no", no, self.rdtype), 2, -1)
            no = tf.broadcast_to(no, tf.shape(y)[:2])
            outputs = []
            for sender, user in enumerate(partners_in(user_order(self.pairs, y.shape[1]))):
                h, error = (z[:, user : user + 1, :, sender : sender + 1] for z in (h_hat, err_var))
                own_prior = prior[:, sender : sender + 1]
                outputs.append(detector(y[:, user : user + 1], h, own_prior, error, no[:, user]))
            return tf.concat(outputs, 1)

        return detect

    def _num_streams(self) -> int:
        grid = self.resource_grid
        return super()._num_streams() if grid is None else int(grid.num_streams_per_tx)

    def _num_users(self) -> int | None:
        return super()._num_users() or getattr(self.resource_grid, "num_tx", None)

    def _axes_of(self, call: Call, pairs: Pairs) -> Axes:
        x = as_tensor("x", call.x, self.cdtype)
        grid = grid_of(x, self.resource_grid, self.relay.num_streams)
        used = grid.effective_subcarrier_ind
        band = Band.on_grid(grid.fft_size, used, self.group_size, self.smooth)
        system = System(
            self.relay, band, grid=grid, time_domain=self._time_domain, training=call.training
        )
        return GridAxes(x, system, pairs)
