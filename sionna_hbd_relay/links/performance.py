"""What a frame achieves on its true channels: the metrics of links, blocks and sweeps."""

from functools import cached_property, partial, reduce

import tensorflow as tf

from ..designs.receiver import unit_gain
from ..kernels import linalg
from ..kernels.baseband import Reception
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2, double, is_zero, scale_columns
from ..metrics.error_rate import ber_and_interference
from ..metrics.measuring import Probe, at_fixed_receiver, gaussian_symbols, measure
from ..metrics.rates import rates
from ..relays.air import MatrixAir, transmit
from .frame import Frame
from .hops import run_hop
from .time_domain.air import TimeAir
from .time_domain.crosstalk import crosstalk_at_antennas

_POWER_SYMBOLS = 256  # on which a relay's power is measured, where no formula gives it


class Performance:
    """The metrics of one frame. They share its receptions, which are computed once."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._relay = frame, frame.relay
        self._grid_axes = [-3, -2] if frame.system.band.is_wide else []  # of values by user

    @cached_property
    def receptions(self) -> list[Reception]:
        """What each hop delivers: by formula where one describes the relay, and else measured."""
        frame = self._frame
        crosstalk, (design, up, down) = frame.crosstalk, frame.truth()
        if not self._relay.is_predictable:
            hops = [self._measure(partial(self._probe, i)) for i in range(1 + self._relay.decodes)]
        elif frame.drive is None:
            hops = design.hops(up, down)
        else:
            hops = [design.reception(up, down, drive=frame.drive)]
        if crosstalk is None:
            return hops
        return [added.added_to(hop) for added, hop in zip(crosstalk, hops, strict=True)]

    def rates(self) -> tf.Tensor:
        """Each receiving user's SE [..., 2K], on each of a grid's symbols and subcarriers."""
        return self._frame.data_share * rates(self._frame.actual, self.receptions, self._grid_axes)

    def spectral_efficiency(self) -> tf.Tensor:
        """Their mean over the grid, [batch, 2K]."""
        return tf.cast(tf.reduce_mean(self.rates(), self._grid_axes), self._relay.rdtype)

    def sinr(self) -> tf.Tensor:
        """Each stream's SINR [..., 2K, M_D] on its weakest hop, by receiving user."""
        return reduce(tf.minimum, [hop.sinr() for hop in self.receptions])

    def relay_power(self) -> tf.Tensor:
        """What an amplifying relay really sends, [...]."""
        frame = self._frame
        design, up, _ = frame.truth()
        if self._relay.is_predictable:
            return design.sent_power(up, frame.drive)
        air, s = self._matrix_air(), gaussian_symbols(self._streams, _POWER_SYMBOLS)
        transmit(self._relay, self._as_sent(s), air, frame.actual)
        power = tf.reduce_mean([linalg.squared_norm(double(x)) for x in air.sent_by_relay], 0)
        return power / s.shape[-1]

    def noise_behind(self, filters: tf.Tensor) -> tf.Tensor:
        """The true power [..., 2K, rows] of all but the predicted signal at the antennas.

        That is behind each user's linear ``filters``, after it has subtracted its echo.
        """
        frame = self._frame
        design, up, down = frame.truth()
        wanted, cov, _ = design.reception(up, down, decode=False, drive=frame.drive)
        if not self._relay.is_predictable:
            found = self._measure(self._probe_antennas)
            cov = found.disturbance + linalg.outer(found.wanted - wanted)
        if isinstance(air := frame.air, TimeAir):
            channels = frame.up, frame.down
            cov += crosstalk_at_antennas(self._relay, air, frame.actual, *channels, frame.drive)
        return linalg.diagonal(tf.matmul(filters @ cov, filters, adjoint_b=True))

    def predicted_ber(self, num_bits_per_symbol: int) -> tuple[tf.Tensor, tf.Tensor]:
        """Each stream's uncoded BER [..., 2K, M_D], and the share of its cause that is no noise."""
        hops, frame = self.receptions, self._frame
        if not self._relay.is_predictable:  # the users' receivers do not learn a measured gain
            factors = (unit_gain(hop)[0] for hop in frame.design.expected_hops())
            hops = [at_fixed_receiver(*hop) for hop in zip(hops, factors, strict=True)]
        return ber_and_interference(frame.actual, hops, num_bits_per_symbol)

    @cached_property
    def _streams(self) -> tf.Tensor:
        """Zeros in the shape of one symbol for each stream, [..., 2K, M_D]."""
        design, up, _ = self._frame.truth()
        return tf.zeros_like(up[..., :1, :1]) + tf.zeros_like(design.q[..., 0])

    def _matrix_air(self) -> MatrixAir:
        """Measurements pass the channel's matrices. The time domain's crosstalk is added apart."""
        return MatrixAir(self._relay, self._frame.up, self._frame.down)

    def _as_sent(self, s: tf.Tensor) -> tf.Tensor:
        """White symbols with the covariance that the users' really have."""
        return s if self._frame.drive is None else self._frame.drive @ s

    def _measure(self, probe: Probe) -> Reception:
        """Fit a reception to white symbols. A stream that is not sent has no gain at all."""
        found, drive = measure(probe, self._streams), self._frame.drive
        if drive is None:
            return found
        is_sent = of_partner(1 - is_zero(tf.reduce_sum(abs2(drive), -2)), -2)
        return found._replace(wanted=scale_columns(found.wanted, is_sent))

    def _probe(self, index: int, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        output = run_hop(self._frame, index, self._as_sent(s), self._matrix_air())
        return output.decoded, output.wanted if self._frame.drive is None else of_partner(s, -3)

    def _probe_antennas(self, s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        frame, sent = self._frame, self._as_sent(s)
        y = double(transmit(self._relay, sent, self._matrix_air(), frame.actual))
        return y - frame.design.expected_echo() @ sent, of_partner(s, -3)
