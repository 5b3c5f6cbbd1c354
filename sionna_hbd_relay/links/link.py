"""What the narrowband and the OFDM link share."""

import re
from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import tensorflow as tf
from sionna.phy import Block

from .. import checks
from ..channels.csi import ImperfectCSI
from ..channels.source import Channels, Source
from ..kernels.blocks import of_partner
from ..kernels.elementwise import abs2
from ..kernels.runtime import no_autograph, require, under_xla
from ..layers.anomax import ANOMAXAmplifier
from ..layers.inputs import as_tensor
from ..relay.design import Design
from ..relay.receiver import Receiver
from ..relay.two_way_relay import TwoWayRelay
from .adaptation import AdaptiveModem, LinkAdaptation
from .history import History, prepare_with_history
from .modem import Modem


class ErrorFloorWarning(UserWarning):
    """A link with fixed modulation may put bits on streams that have no power."""


class LinkResult(NamedTuple):
    """The outcome of one batch. Read its fields by name.

    Attributes:
        b, b_hat: [batch, 2K, M_D, k], the bits by sending user and their estimates.
        num_bits: [batch, 2K, M_D], how many of the k are data. With link adaptation the rest
            are zeros in both ``b`` and ``b_hat``.
        se: [batch, 2K], by receiving user, on the same channel draws.
        goodput: [batch, 2K], by receiving user: the bits of error-free codewords in bit/s/Hz,
            over both phases and all overhead of the resource grid.
    """

    b: tf.Tensor
    b_hat: tf.Tensor
    num_bits: tf.Tensor
    se: tf.Tensor
    goodput: tf.Tensor


class Link(Block):
    """Bits through a relay. Noise has unit power, so an SNR is a transmit power.

    Each argument is an attribute too, and assigning to one sets the link up again.
    """

    _settings: tuple[str, ...] = ()

    def __init__(
        self,
        relay: TwoWayRelay,
        own_settings: dict[str, Any],
        *,
        csi: ImperfectCSI | None = None,
        link_adaptation: LinkAdaptation | None = None,
        relay_power_db: float = 0.0,
        hard_out: bool = True,
        precision: str | None = None,
    ) -> None:
        checks.instance("relay", relay, TwoWayRelay)
        super().__init__(precision=precision or relay.precision)
        settings: dict[str, Any] = {"relay": relay, "csi": csi, "link_adaptation": link_adaptation}
        settings |= {"relay_power_db": relay_power_db, "hard_out": hard_out, **own_settings}
        self.__dict__.update(settings, _settings=tuple(settings))
        self._set_up()

    def __setattr__(self, name: str, value: Any) -> None:
        before = dict(vars(self))
        super().__setattr__(name, value)
        if name in self._settings:
            try:
                self._set_up()
            except ValueError:
                self.__dict__.update(before)
                raise

    def _set_up(self) -> None:
        checks.instance("relay", self.relay, TwoWayRelay)
        checks.instance("csi", self.csi, ImperfectCSI, optional=True)
        checks.instance("link_adaptation", self.link_adaptation, LinkAdaptation, optional=True)
        checks.number("relay_power_db", self.relay_power_db, -200, 200)
        if self.precision != self.relay.precision:
            raise ValueError(
                f"precision={self.precision!r} differs from the relay's, {self.relay.precision!r}: "
                "set it on the relay, which a new link follows."
            )
        self._source, num_symbols = self._set_up_channel()
        self._hint_at_path_loss = True
        self._modem: Modem | AdaptiveModem
        if self.link_adaptation is None:
            code = self.num_bits_per_symbol, self.coderate, self.hard_out
            self._modem = Modem(num_symbols, *code, self.precision)
            _warn_of_error_floor(self.relay)
            return
        if self.coderate is not None or not self.hard_out:
            raise ValueError(
                f"coderate={self.coderate} and hard_out={self.hard_out} do not go with "
                "link_adaptation, which picks the code and decodes it: leave both out."
            )
        if self.num_bits_per_symbol != 2:
            checks.warn("link_adaptation picks the modulation: leave num_bits_per_symbol out.")
        self._modem = AdaptiveModem(self.link_adaptation, num_symbols, self.precision)

    def call(self, batch_size: Any, ebno_db: Any) -> tuple[tf.Tensor, tf.Tensor]:
        result = self._draw_and_run(batch_size, *self._snrs(ebno_db, None), with_se=False)
        return result.b, result.b_hat

    def simulate(self, batch_size: Any, ebno_db: Any = None, *, snr_db: Any = None) -> LinkResult:
        """Like calling the link, with SE and goodput too. Give Eb/N0, or the SNR p_k/N0."""
        return self._draw_and_run(batch_size, *self._snrs(ebno_db, snr_db), with_se=True)

    @no_autograph
    def _draw_and_run(
        self, batch_size: Any, snr: tf.Tensor, relay_snr: tf.Tensor, with_se: bool
    ) -> LinkResult:
        def run(moving: bool) -> LinkResult:
            ageing = self.csi is not None and self.csi.correlation < 1
            channels = self._source(batch_size, moving, ageing)
            self._warn_of_path_loss(snr)
            return self._run(channels, snr, relay_snr, with_se)

        moving = self._source.moves()
        if isinstance(moving, bool):
            return run(moving)
        return tf.cond(moving, partial(run, True), partial(run, False))

    def _warn_of_path_loss(self, snr: tf.Tensor) -> None:
        gain_db, known = self._source.gain_db, tf.get_static_value(snr)
        if gain_db is None or gain_db > -30 or not self._hint_at_path_loss:
            return
        self._hint_at_path_loss = False
        if known is None or known.max() * 10 ** (gain_db / 10) < 0.01:
            checks.warn(
                f"The channels' mean gain is {gain_db:.0f} dB, and an SNR or Eb/N0 is the transmit "
                "power over the noise, before this path loss. Raise it by as much, or normalize "
                "the channel (normalize_channel=True on an OFDM link)."
            )

    @no_autograph
    def _snrs(self, ebno_db: Any, snr_db: Any) -> tuple[tf.Tensor, tf.Tensor]:
        """p_k/N0 and P_R/N0."""
        snr = self._snr(ebno_db, snr_db)
        return snr, snr * 10 ** (self.relay_power_db / 10)

    def _snr(self, ebno_db: Any, snr_db: Any) -> tf.Tensor:
        if (ebno_db is None) == (snr_db is None):
            raise ValueError(f"ebno_db={ebno_db} and snr_db={snr_db}: give exactly one of them.")
        name, level = ("ebno_db", ebno_db) if snr_db is None else ("snr_db", snr_db)
        level = as_tensor(name, level, tf.float64)
        if level.shape.rank not in (0, None):
            raise ValueError(f"{name} has shape {level.shape}: give one number a call.")
        snr = 10 ** (tf.reshape(level, []) / 10)
        if snr_db is not None:
            return snr
        if not isinstance(self._modem, Modem):
            raise ValueError(
                "With link_adaptation the number of bits varies, so neither Eb/N0 nor sim_ber's "
                "count is defined: call link.simulate(batch_size, snr_db=...)."
            )
        bits = self._modem.coderate * self._modem.num_bits_per_symbol * self.relay.num_streams
        return snr * bits / self._energy_overhead

    @no_autograph
    def _run(
        self, channels: Channels, snr: tf.Tensor, relay_snr: tf.Tensor, with_se: bool
    ) -> LinkResult:
        relay, modem = self.relay, self._modem
        slot, history = prepare_with_history(
            self._design,
            channels,
            relay.num_user_ant,
            snr,
            relay_snr,
            self.csi,
            on_iid=isinstance(modem, AdaptiveModem),
        )
        receiver = Receiver.of(slot.design) if history is None else history.receiver(slot)
        choice = self._choose_mcs(receiver, history)
        b, symbols = modem.send(choice)

        s = self._to_channel_uses(symbols, slot.up)
        y_relay = relay.multiple_access(relay.precode(s, slot.actual), slot.up, slot.actual)
        y = relay.broadcast(relay.amplify(y_relay, slot.actual), slot.down, slot.actual)
        received = [*map(self._from_channel_uses, receiver.soft_outputs(y, s))]

        if isinstance(modem, AdaptiveModem):
            found = modem.detect(choice, b, *received)
        else:
            found = modem.detect(b, *received)
        goodput = of_partner(tf.reduce_sum(found.good_bits, -1), -1) / (2 * self._num_channel_uses)
        se = slot.spectral_efficiency() if with_se else None
        return _without_nan(LinkResult(b, found.b_hat, found.num_bits, se, goodput), received[0])

    def _choose_mcs(self, receiver: Receiver, history: History | None) -> tf.Tensor:
        """[batch, 2K, M_D]. With one fixed modem only its shape matters."""
        modem, sinr = self._modem, self._by_stream(1 / receiver.no_eff)
        if not isinstance(modem, AdaptiveModem):
            return sinr[..., 0]
        if history is None:
            return modem.choose(sinr)
        # One error holds for a whole codeword, so its SINR scatters around the expected one.
        return modem.choose(sinr, modem.margin(*map(self._by_stream, history.sinrs())))

    _energy_overhead: float  # the energy sent over the energy in data symbols
    _num_channel_uses: float  # time times bandwidth of one phase

    @abstractmethod
    def _set_up_channel(self) -> tuple[Source, int]:
        """Check the link's own settings: its channels, and the data symbols of a stream."""

    @abstractmethod
    def _design(self, *arguments: Any, **options: Any) -> Design: ...

    @abstractmethod
    def _by_stream(self, values: tf.Tensor) -> tf.Tensor:
        """From a value for each stream of a design to [batch, 2K, M_D, subcarriers]."""

    @abstractmethod
    def _to_channel_uses(self, symbols: tf.Tensor, h: tf.Tensor) -> tf.Tensor:
        """From [batch, 2K, M_D, num_symbols] to the relay's input for ``h``."""

    @abstractmethod
    def _from_channel_uses(self, values: tf.Tensor) -> tf.Tensor:
        """The way back."""


def _without_nan(result: LinkResult, s_hat: tf.Tensor) -> LinkResult:
    """NaN would be decoded to guesses, and read as an error floor."""
    finite = tf.reduce_all(tf.math.is_finite(abs2(s_hat)), [1, 2, 3])
    message = "A channel draw, the SNR or a stage's output holds NaN or Inf: drop or repair it."
    if not under_xla():
        return result._replace(b_hat=require(tf.reduce_all(finite), message, result.b_hat))
    # XLA cannot raise, so the bits of other draws stand in, which leaves the error rate unbiased.
    entries, count = tf.range(tf.size(finite)), tf.reduce_sum(tf.cast(finite, tf.int32))
    usable = tf.argsort(tf.cast(~finite, tf.float32), stable=True)
    index = tf.where(finite, entries, tf.gather(usable, entries % tf.maximum(count, 1)))
    b, b_hat, num_bits, goodput = (
        tf.ensure_shape(tf.gather(x, index), x.shape) for x in (*result[:3], result.goodput)
    )
    return LinkResult(b, require(count > 0, message, b_hat), num_bits, result.se, goodput)


def _warn_of_error_floor(relay: TwoWayRelay) -> None:
    cause = checks.error_floor(
        relay.num_streams,
        getattr(relay.user_filter, "power_allocation", None),
        None if relay.optimizer is None else relay.optimizer.objective,
        isinstance(relay.amplifier, ANOMAXAmplifier),
    )
    if cause is not None:
        quoted = re.sub(r"=([a-z]+)", r'="\1"', cause)
        checks.warn(f"{quoted} Or give the link link_adaptation.", ErrorFloorWarning)
