"""The values that pass from step to step. A frame is one run through all of a protocol's slots."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import tensorflow as tf

from ..channels.csi import ImperfectCSI
from ..channels.source import Channels, moves
from ..designs.band import Band
from ..designs.base import BaseDesign
from ..designs.conditions import Conditions
from ..designs.front_end import FrontEnd
from ..designs.reading import align_with_design
from ..relays.air import Air, StepAdapter
from ..relays.base import Relay
from ..relays.limits import Marks
from .time_domain.air import TimeAir
from .time_domain.crosstalk import Crosstalk, measure_crosstalk


class System(NamedTuple):
    """All that is the same for every draw.

    Attributes:
        band: ``Band()`` for flat channels [batch, N_R, 2·K·N_U]. On a wide band they are
            [batch, 1 or OFDM symbols, subcarriers, N_R, 2·K·N_U].
        grid, time_domain: A ``ResourceGrid`` and a :class:`TimeDomain`, for signals that travel as
            time samples.
        num_symbols: Those of a slot, on each subcarrier; None if the users send none.
        training: Keras's flag, for the relay's stages.
        shares_stages: Whether the levels have one more axis in front, of several powers that share
            F_r, B_r and T. The channels have length 1 there.
        senders: "all", or "even" if the odd users only listen. They still send their pilots.
        num_chunks: The number of equal parts of the batch, each of which draws its random numbers
            as it would alone.
    """

    relay: Relay
    band: Band = Band()
    csi: ImperfectCSI = ImperfectCSI()
    grid: Any = None
    time_domain: Any = None
    num_symbols: int | None = None
    training: bool | None = None
    shares_stages: bool = False
    senders: str = "all"
    num_chunks: int = 1


class Draws(NamedTuple):
    """All that may differ from draw to draw, with the batch as each tensor's first axis.

    Attributes:
        conditions: The true ones. A level may also be a scalar, and the sources of each end may
            have a single time step.
        stream_mixing: If a user's streams are correlated, the Cholesky factor of their covariance,
            [batch, ..., 2K, M_D, M_D].
        weights, scheduled: For :meth:`Relay.design`.
        h_hat: The caller's estimate of the sounded channel, whose ``err_var`` is a condition.
        design: One that is held from an earlier frame, in place of a new one.
        watts: [batch], the unit of the powers, for a relay that seeks energy efficiency.
    """

    channels: Channels
    conditions: Conditions
    stream_mixing: tf.Tensor | None = None
    weights: tf.Tensor | None = None
    scheduled: tf.Tensor | None = None
    h_hat: tf.Tensor | None = None
    design: BaseDesign | None = None
    watts: tf.Tensor | None = None

    def with_others(self, **others: tf.Tensor) -> "Draws":
        """With these channels among the conditions.

        If one moves, each OFDM symbol is a case of its own, as it is if a user does.
        """
        steps = [x.shape[1] for x in others.values() if moves(x)]
        channels = self.channels.over_symbols(steps[0]) if steps else self.channels
        return self._replace(channels=channels, conditions=self.conditions._replace(**others))


class Calibration(NamedTuple):
    """What earlier frames have shown."""

    uncorrected: Any  # the present design, before its gain was corrected
    gain: tf.Tensor  # the factor on α that meets P_R, on the frame's batch axes
    observations: tf.Tensor  # the transceiver's, [earlier frames, batch, ...]


@dataclass(frozen=True)
class Frame:
    """A design, and the channels that its signals really pass.

    Attributes:
        design: What the relay and the users believe.
        actual: The same matrices with the true noise and interference.
        up, down: The true channel in the uplink and in the downlink slots.
        calibration: None if the design's own predictions are exact.
        marks: By name, whether the design breaks each physical limit.
        drive: [..., 2K, M_D, M_D], a root of the covariance that the users' symbols really have,
            where the design takes them for white. None if they are.
    """

    system: System
    draws: Draws
    design: Any
    actual: Any
    up: tf.Tensor
    down: tf.Tensor
    calibration: Calibration | None = None
    marks: Marks = field(default_factory=dict)
    drive: tf.Tensor | None = None

    @property
    def relay(self) -> Relay:
        return self.system.relay

    def with_gain(self, factor: tf.Tensor) -> "Frame":
        """The same frame with the relay's output times a real ``factor``, to meet its limit."""
        design, old = self.design.with_gain(factor), self.design.tensors()
        changed = {name: x for name, x in design.tensors().items() if x is not old.get(name)}
        design = design.guaranteed(self.design.guarantee)
        return replace(self, design=design, actual=self.actual.replace(**changed))

    def truth(self) -> tuple[Any, tf.Tensor, tf.Tensor | None]:
        """The actual design, the uplink, and the downlink if it differs, on common axes."""
        h_down = None if self.down is self.up else self.down
        design: BaseDesign
        design, (h, h_down) = align_with_design(self.actual, h=self.up, h_down=h_down)
        return design, h, h_down

    @cached_property
    def air(self) -> Air:
        """What the signals pass through: the channel's matrices, or else its taps."""
        return self._time_air() if self.has_taps else StepAdapter(self.relay, self.up, self.down)

    def _time_air(self, is_noisy: bool = True) -> Air:
        assert self.draws.channels.taps is not None
        return TimeAir(
            self.draws.channels.taps, self.system.grid, self.system.time_domain, is_noisy
        )

    @property
    def has_taps(self) -> bool:
        return self.draws.channels.taps is not None and self.system.time_domain is not None

    @cached_property
    def streams(self) -> tf.Tensor:
        """Zeros in the shape of one symbol for each stream, [..., 2K, M_D]."""
        design, up, _ = self.truth()
        return tf.zeros_like(up[..., :1, :1]) + tf.zeros_like(design.q[..., 0])

    def as_sent(self, s: tf.Tensor) -> tf.Tensor:
        """White symbols with the covariance that the users' really have."""
        return s if self.drive is None else self.drive @ s

    @cached_property
    def crosstalk(self) -> list[Crosstalk] | None:
        """What the time domain adds on each hop. It is measured when it is first asked for."""
        if not self.has_taps:
            return None

        def receive(index: int, gain: tf.Tensor, s: tf.Tensor, air: Air, design: Any) -> Any:
            decoded, wanted = self.relay.hop(index, s, air, design)
            return gain @ wanted, decoded

        hops, m = self._undisturbed.hops(self.up, self.down), self.design.d.shape[-1]
        return [self.crosstalk_of(partial(receive, i, x.wanted), m) for i, x in enumerate(hops)]

    def crosstalk_of(self, receive: Callable[..., Any], num_rows: int) -> Crosstalk:
        """What the time domain adds to ``receive(s, air, design)``, as in :mod:`.crosstalk`."""
        return measure_crosstalk(
            lambda s, air: receive(self.as_sent(s), air, self._undisturbed),
            self._time_air(is_noisy=False),
            Air(self.up.dtype, self.up, self.down, is_noisy=False),
            self.streams,
            num_rows,
            int(self.system.grid.num_ofdm_symbols),
        )

    @property
    def _undisturbed(self) -> Any:
        """The actual design without interference or distortion."""
        design = self.actual.map(tf.stop_gradient)
        return design.replace(err_var=None, interference=None, hardware=FrontEnd())

    @property
    def data_share(self) -> float:
        """The share of the time that the relay's pilots leave for data."""
        num_ant, width = self.up.shape[-2:]
        num_chains = self.design.f_r.shape[-2] if self.relay.is_hybrid else num_ant
        return self.system.csi.data_share(num_ant, num_chains, width)
