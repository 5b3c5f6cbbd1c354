"""What a protocol is given to design from."""

from dataclasses import dataclass, replace

import tensorflow as tf

from ..designs.band import Band
from ..designs.conditions import Conditions
from ..designs.interference import Interference
from ..kernels import precoding
from ..kernels.elementwise import double
from ..kernels.linalg import identity_like
from ..kernels.rf_chains import RFChains
from .stages import Stages


@dataclass(frozen=True)
class DesignTask:
    """What a protocol designs from: the checked inputs, and the result of the analog stage.

    The relay makes one in each design and hands it to :meth:`Relay.make_design`, so you never
    construct one yourself.

    Attributes:
        h: [..., N_R, 2·K·N_U], the channel or its estimate.
        f_r: [..., M_R, N_R], from the relay's ``beamformer``.
        h_e: F_r·H as complex128, [..., M_R, 2·K·N_U]. On a band it has one entry for each group of
            subcarriers that share their digital stages.
        levels: The linear powers of :meth:`Relay.design` as float64. Its ``p_user``, ``no_user``
            and ``err_var`` are [..., 2K], and its ``p_relay`` and ``no_relay`` are [...].
            ``err_var`` is None if ``h`` is taken as exact. In full duplex the noise levels include
            the loop and the other users, as white noise of their mean power.
        band: Its ``is_wide`` is True if the last batch axis holds subcarriers, and its ``smooth``
            if the matrices should have no jumps along that axis.
        num_user_ant: N_U. If the users form beams, it is their number L, and ``h`` is the channel
            behind them. If streams are selected, ``h`` has columns of zeros for the others. So
            it has for the pairs that are not scheduled.
        interference: The :class:`Interference`, on the batch axes of ``h`` and behind the users'
            beams. Both its fields are None if there is none.
        weights: The call's weights, [..., 2K] by receiving user, or None.
    """

    chains: RFChains
    stages: Stages
    digital: tuple[tf.Tensor, ...] = ()  # B_r, T and the core, if a model gave them with F_r

    @property
    def h(self) -> tf.Tensor:
        return self.chains.h

    @property
    def f_r(self) -> tf.Tensor:
        return self.chains.f_r

    @property
    def h_e(self) -> tf.Tensor:
        return self.band.middles(self.chains.channel())

    @property
    def conditions(self) -> Conditions:
        return self.stages.conditions

    levels = conditions

    @property
    def band(self) -> Band:
        return self.stages.band

    @property
    def num_user_ant(self) -> int:
        return self.stages.num_user_ant

    @property
    def interference(self) -> Interference:
        return self.conditions.interference

    @property
    def weights(self) -> tf.Tensor | None:
        return self.stages.weights

    def with_full_rf(self) -> "DesignTask":
        """A copy of the task with F_r = I, so that ``h_e`` is H and a core is the whole W."""
        return replace(self, chains=RFChains(identity_like(self.h), self.h))


def against_interference(task: DesignTask, white: tf.Tensor | None) -> tf.Tensor:
    """The whitener ``white`` of the RF chains' noise, followed by one for the outside sources.

    It has one entry for each group of subcarriers. None stands for the identity.
    """
    sources = precoding.over_noise(task.interference.at_relay, task.conditions.no_relay)
    heard = task.band.middles(double(task.f_r) @ sources)
    if white is None:
        return precoding.interference_whitener(heard)
    return precoding.interference_whitener(white @ heard) @ white
