"""One use of the relay: what is known of the channel, the design made from it, and the truth."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..channels.ageing import innovation
from ..channels.csi import ImperfectCSI
from ..channels.gains import user_gains
from ..channels.source import Channels
from ..kernels.elementwise import scale
from ..relay.design import Design
from ..relay.metrics import spectral_efficiency
from ..relay.two_way_relay import TwoWayRelay

# (h, p_user, p_relay, no_relay, no_user, err_var=...) → a design
MakeDesign = Callable[..., Design]


class Slot(NamedTuple):
    """``design`` is what the receivers believe; ``actual`` is the same with the true noise."""

    design: Design
    actual: Design
    up: tf.Tensor
    down: tf.Tensor

    @classmethod
    def prepare(
        cls,
        make_design: MakeDesign,
        channels: Channels,
        num_user_ant: int,
        snr: tf.Tensor,
        relay_snr: tf.Tensor,
        csi: ImperfectCSI | None,
    ) -> "Slot":
        """Estimate, design and age, at unit noise. The design takes the error for white.

        ``snr`` is a scalar or [batch, 2K or 1], and ``relay_snr`` a scalar or [batch].
        """
        sounded, up, down = channels.sounded, channels.up, channels.down
        if csi is None or csi == ImperfectCSI():
            design = make_design(sounded, snr, relay_snr)
            return cls(design, design, up, down)

        h_hat, err_var = csi._estimate(sounded, num_user_ant, snr)
        rho, no_user = csi.correlation, 1.0
        if rho < 1:
            first, second = (
                (1 - rho**2) ** 0.5 * innovation(sounded, other, num_user_ant)
                for other in channels.others or (None, None)
            )
            # Phase 2 fades by another ρ, which the users undo: it scales their noise instead.
            up, down = rho * up + first, rho * down + first + second / rho
            expected = (1 - rho**2) * (user_gains(h_hat, num_user_ant) + err_var)
            h_hat, err_var = rho * h_hat, rho**2 * err_var + expected
            no_user = (1 + expected * tf.cast(relay_snr[..., None], expected.dtype)) / rho**2
        design = make_design(h_hat, snr, relay_snr, 1.0, no_user, err_var=err_var)
        return cls(design, design._replace(no_user=tf.ones_like(design.no_user) / rho**2), up, down)

    def with_gain(self, factor: tf.Tensor) -> "Slot":
        """The same with the relay's gain α times a real ``factor``."""
        core = scale(self.design.core, factor)
        alpha = None if self.design.alpha is None else self.design.alpha * factor
        design, actual = (x._replace(core=core, alpha=alpha) for x in (self.design, self.actual))
        return self._replace(design=design, actual=actual)

    def transmit(self, relay: TwoWayRelay, s: tf.Tensor) -> tf.Tensor:
        """Both phases on the true channels, from the users' symbols to their antennas."""
        y_relay = relay.multiple_access(relay.precode(s, self.actual), self.up, self.actual)
        return relay.broadcast(relay.amplify(y_relay, self.actual), self.down, self.actual)

    def spectral_efficiency(self, num_batch_axes: int = 1) -> tf.Tensor:
        """[batch, 2K], averaged over any axes of time and frequency."""
        se = spectral_efficiency(self.up, self.actual, None if self.down is self.up else self.down)
        return tf.reduce_mean(se, list(range(num_batch_axes, se.shape.rank - 1)))
