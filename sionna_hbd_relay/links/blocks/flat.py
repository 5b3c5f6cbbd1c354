"""The relay in place of Sionna's ``ApplyFlatFadingChannel``."""

from typing import Any

from ...arguments.inputs import TensorLike
from ...channels.source import ChannelLike
from ...kernels.runtime import no_autograph
from ..frame import System
from .axes import Axes, FlatAxes, Pairs
from .base import ApplyRelay
from .call import Call
from .result import RelayOutput


class ApplyFlatFadingRelay(ApplyRelay):
    r"""A relay as one flat channel, which stands where Sionna's ``ApplyFlatFadingChannel`` would.

    It is :class:`ApplyOFDMRelay` without a band. Each call designs the relay, runs both phases,
    subtracts each user's echo and whitens its noise. With all users' signals stacked,

    .. math::
        y = H_\mathrm{eff} \, x + n,

    where n is white noise of power ``no``, and H_eff connects each user only to its partner.

    Args:
        relay: Any relay that amplifies. The block follows its precision.
        p_user: Each user's power, linear and in the unit of ``no``: a scalar, [2K] or [batch, 2K].
            It is multiplied by the power that the user's part of ``x`` has.
        p_relay: The relay's power, in the same unit: a scalar or [batch].
        pairs, csi, no_relay, interference, h_loop, h_users: As for :class:`ApplyOFDMRelay`.
        estimate_kind, return_channel, precision: As for :class:`ApplyOFDMRelay`.

    Input:
        x: [batch, 2K·M_D], user after user, or [batch, 2K, M_D], or [batch, 2K, M_D, num_symbols];
            complex. The symbols by sending user.
        h: [batch, N_R, 2·K·N_U], complex, or one matrix for the whole batch. It may also be
            ``(a, tau)`` or the ray tracer's ``Paths``, of which the response at the carrier and at
            the first time step is taken.
        no, training, no_relay, p_user, p_relay, weights, design: As for :class:`ApplyOFDMRelay`.
        h_hat, err_var, h_down, interference, h_loop, h_users: Likewise, but laid out like ``h``.
        scheduled: [batch, K], True for the pairs that are served.

    Output:
        y: Shaped like ``x`` with N_U in place of M_D, by receiving user. If the users form beams,
            their number L takes the place of N_U, here and in ``h_eff``.
        h_eff: [batch, 2K·N_U, 2K·M_D], with ``return_channel=True``. The true effective channel,
            for Sionna's equalizers and detectors, such as ``lmmse_equalizer``.
    """

    @no_autograph
    def call(
        self,
        x: TensorLike,
        h: ChannelLike,
        no: TensorLike | None = None,
        training: bool | None = None,
        no_relay: TensorLike | None = None,
        **options: Any,
    ) -> Any:
        return self._output(self._run(Call(x, h, no, training, no_relay, **options)))

    @no_autograph
    def simulate(
        self,
        x: TensorLike,
        h: ChannelLike,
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
        return self._run(Call(x, h, no, training, no_relay, **options)).all()

    def _axes_of(self, call: Call, pairs: Pairs) -> Axes:
        return FlatAxes(call.x, call.h, System(self.relay, training=call.training), pairs)
