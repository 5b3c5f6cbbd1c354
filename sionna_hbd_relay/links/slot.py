"""One use of the relay: what is known of the channel, the design made from it, and the truth."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..arguments.batch_axes import spread_level
from ..channels.ageing import innovations
from ..channels.csi import ImperfectCSI
from ..channels.gains import user_gains
from ..channels.source import Channels
from ..designs.design import Design, meet
from ..designs.reception import hops
from ..kernels.elementwise import double
from ..metrics.measuring import measure
from ..metrics.rates import rates
from ..relays.two_way import TwoWayRelay

# (h, p_user, p_relay, no_relay, no_user, err_var=...) → a design
MakeDesign = Callable[..., Design]


class Powers(NamedTuple):
    """The levels of one batch. Unless ``noise`` says otherwise, all noise has unit power."""

    p_user: tf.Tensor  # a scalar or [batch, 2K or 1]
    p_relay: tf.Tensor  # a scalar or [batch]
    noise: tuple[tf.Tensor, ...] = ()  # at the relay, [batch], and at the users, [batch, 2K]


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
        powers: Powers,
        csi: ImperfectCSI,
    ) -> "Slot":
        """Estimate, design and age. The design takes the error for white."""
        sounded, up, down = channels.sounded, channels.up, channels.down
        p_user, p_relay, noise = powers
        if csi == ImperfectCSI():
            design = make_design(sounded, p_user, p_relay, *noise)
            return cls(design, design, up, down)

        no_relay, no_user = noise or (1.0, 1.0)
        pilot_snr = p_user / tf.maximum(no_relay[:, None], 1e-12) if noise else p_user
        h_hat, err_var = csi._estimate(sounded, num_user_ant, pilot_snr)
        rho, expected_no_user = csi.correlation, no_user
        if rho < 1:
            new_parts = innovations(sounded, channels.others, num_user_ant)
            first, second = ((1 - rho**2) ** 0.5 * x for x in new_parts)
            # Phase 2 fades by another ρ, which the users undo: it scales their noise instead.
            up, down = rho * up + first, rho * down + first + second / rho
            new = (1 - rho**2) * (user_gains(h_hat, num_user_ant) + err_var)
            h_hat, err_var = rho * h_hat, rho**2 * err_var + new
            expected_no_user = (no_user + double(new) * p_relay[..., None]) / rho**2
        design = make_design(h_hat, p_user, p_relay, no_relay, expected_no_user, err_var=err_var)
        true_no_user = spread_level("no_user", no_user, design.h, err_var.shape[-1]) / rho**2
        return cls(design, design._replace(no_user=true_no_user), up, down)

    def with_gain(self, factor: tf.Tensor) -> "Slot":
        """The same with the relay's gain α times a real ``factor``."""
        design, actual = (x._with_gain(factor) for x in (self.design, self.actual))
        return self._replace(design=design, actual=actual)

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
        codeword = list(range(num_batch_axes, up.shape.rank - 2))
        return tf.cast(tf.reduce_mean(rates(design, found, codeword), codeword), relay.rdtype)
