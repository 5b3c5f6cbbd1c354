"""One run through all of a protocol's slots: the design, and the channel that it really meets."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple

import tensorflow as tf

from ..arguments.batch_axes import spread_level
from ..channels.ageing import innovations
from ..channels.csi import ImperfectCSI
from ..channels.gains import user_gains
from ..channels.source import Channels
from ..designs.reading import AnyDesign, meet
from ..kernels.elementwise import double
from ..metrics.measuring import measure
from ..metrics.rates import rates
from ..relays.air import Air
from ..relays.base import Relay
from .interference import Interference, measure_interference

# (h, p_user, p_relay, no_relay, no_user, err_var=...) → a design
MakeDesign = Callable[..., Any]


class Powers(NamedTuple):
    """The levels of one batch. Unless ``noise`` says otherwise, all noise has unit power."""

    p_user: tf.Tensor  # a scalar or [batch, 2K or 1]
    p_relay: tf.Tensor  # a scalar or [batch]
    noise: tuple[tf.Tensor, ...] = ()  # at the relay, [batch], and at the users, [batch, 2K]


@dataclass(frozen=True)
class Frame(Generic[AnyDesign]):
    """``design`` is what the receivers believe; ``actual`` is the same with the true noise."""

    design: AnyDesign
    actual: AnyDesign
    up: tf.Tensor
    down: tf.Tensor
    csi: ImperfectCSI = ImperfectCSI()
    air: Air | None = None  # if signals do not simply pass ``up`` and ``down``
    interference: list[Interference] | None = None  # that this causes, on each hop

    @classmethod
    def prepare(
        cls,
        make_design: MakeDesign,
        channels: Channels,
        num_user_ant: int,
        powers: Powers,
        csi: ImperfectCSI,
    ) -> "Frame":
        """Estimate, design and age. The design takes the error for white."""
        sounded, up, down = channels.sounded, channels.up, channels.down
        p_user, p_relay, noise = powers
        if csi == ImperfectCSI():
            design = make_design(sounded, p_user, p_relay, *noise)
            return cls(design, design, up, down)

        no_relay, no_user = noise or (1.0, 1.0)
        pilot_snr = p_user / tf.maximum(no_relay[:, None], 1e-12) if noise else p_user
        h_hat, err_var = csi.draw_estimate(sounded, num_user_ant, pilot_snr)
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
        return cls(design, design.replace(no_user=true_no_user), up, down, csi)

    def with_gain(self, factor: tf.Tensor) -> "Frame":
        """The same with the relay's gain α times a real ``factor``."""
        design, actual = (x.with_gain(factor) for x in (self.design, self.actual))
        return replace(self, design=design, actual=actual)

    def truth(self) -> tuple[AnyDesign, tf.Tensor, tf.Tensor | None]:
        """The actual design, the uplink, and the downlink if it differs, on common axes."""
        h_down = None if self.down is self.up else self.down
        design, (h, h_down) = meet(self.actual, h=self.up, h_down=h_down)
        return design, h, h_down

    def in_time_domain(self, relay: Relay, air: Air, num_symbols: int | None) -> "Frame":
        """Through this ``air``. Given a slot's ``num_symbols``, its interference is measured."""
        if num_symbols is None:
            return replace(self, air=air)
        found = measure_interference(relay, air, self.actual, self.up, self.down, num_symbols)
        return replace(self, air=air, interference=found)

    def hop(self, relay: Relay, index: int, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """:meth:`Relay.hop` on the true channels."""
        return relay.hop(index, s, self.air or relay.air(self.up, self.down), self.actual)

    def data_share(self, relay: Relay) -> float:
        """The share of the time that the relay's pilots leave."""
        num_ant, width = self.up.shape[-2:]
        num_chains = self.design.f_r.shape[-2] if relay.is_hybrid else num_ant
        return self.csi.data_share(num_ant, num_chains, width)

    def spectral_efficiency(self, relay: Relay, num_batch_axes: int = 1) -> tf.Tensor:
        """[batch, 2K], averaged over any axes of time and frequency."""
        design, up, down = self.truth()
        found = design.hops(up, down)
        if not relay.is_predictable:
            streams = tf.zeros_like(up[..., :1, :1]) + tf.zeros_like(design.q[..., 0])
            probes = (partial(replace(self, air=None).hop, relay, i) for i in range(len(found)))
            found = [measure(probe, streams) for probe in probes]
        if self.interference is not None:
            found = [x.added_to(hop) for x, hop in zip(self.interference, found, strict=True)]
        codeword = list(range(num_batch_axes, up.shape.rank - 2))
        se = tf.reduce_mean(rates(design, found, codeword), codeword)
        return tf.cast(self.data_share(relay) * se, relay.rdtype)
