"""One use of the relay: what is known of the channel, the design made from it, and the truth."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..channels.ageing import innovation
from ..channels.csi import ImperfectCSI
from ..channels.gains import user_gains
from ..channels.source import Channels
from ..relay.design import Design, meet
from ..relay.measuring import measure
from ..relay.metrics import rates
from ..relay.reception import hops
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
        design, actual = (x._with_gain(factor) for x in (self.design, self.actual))
        return self._replace(design=design, actual=actual)

    @property
    def moves(self) -> bool:
        """Whether the true channel has time steps that the design does not know."""
        return self.up.shape.rank == 5 and self.up.shape[1] > 1

    def truth(self) -> tuple[Design, tf.Tensor, tf.Tensor | None]:
        """The actual design, the uplink, and the downlink if it differs, on common axes."""
        h_down = None if self.down is self.up else self.down
        design, h, h_down = meet(self.actual, h=self.up, h_down=h_down)
        return design, h, h_down

    def transmit(self, relay: TwoWayRelay, s: tf.Tensor) -> tf.Tensor:
        """Both phases on the true channels, from the users' symbols to their antennas."""
        return relay._transmit(self.actual, s, self.up, self.down)

    def spectral_efficiency(self, relay: TwoWayRelay, num_batch_axes: int = 1) -> tf.Tensor:
        """[batch, 2K], averaged over any axes of time and frequency."""
        design, up, down = self.truth()
        if relay._is_predictable:
            found = hops(design, up, down)
        else:
            streams = tf.zeros_like(up[..., :1, :1]) + tf.zeros_like(design.q[..., 0])
            probes = relay._probes(design, up, up if down is None else down)
            found = [measure(probe, streams) for probe in probes]
        se = tf.cast(rates(design, found), relay.rdtype)
        return tf.reduce_mean(se, list(range(num_batch_axes, se.shape.rank - 1)))
