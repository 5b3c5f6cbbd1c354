"""What the narrowband and the OFDM link share."""

import warnings
from abc import abstractmethod
from typing import Any, NamedTuple

import tensorflow as tf
from sionna.phy import Block

from .. import checks
from ..kernels.blocks import of_partner
from ..kernels.runtime import no_autograph
from ..layers.inputs import as_tensor
from ..relay.design import Design
from ..relay.receiver import Receiver
from ..relay.two_way_relay import TwoWayRelay
from .adaptation import AdaptiveModem, LinkAdaptation
from .csi import ImperfectCSI
from .modem import Modem
from .slot import Channels, Slot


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
    """Bits through a relay. Noise has unit power, so an SNR is a transmit power."""

    def __init__(
        self,
        relay: TwoWayRelay,
        num_symbols: int,
        num_bits_per_symbol: int,
        coderate: float | None,
        *,
        csi: ImperfectCSI | None = None,
        link_adaptation: LinkAdaptation | None = None,
        relay_power_db: float = 0.0,
        hard_out: bool = True,
        precision: str | None = None,
    ) -> None:
        for name, value, kind in (
            ("relay", relay, TwoWayRelay),
            ("csi", csi or ImperfectCSI(), ImperfectCSI),
            ("link_adaptation", link_adaptation or LinkAdaptation(), LinkAdaptation),
        ):
            if not isinstance(value, kind):
                raise ValueError(f"{name}={value!r} is not valid: give a {kind.__name__}.")
        if precision not in (None, relay.precision):
            raise ValueError(
                f"precision={precision!r} differs from the relay's, {relay.precision!r}: set it on "
                "the relay, which the link follows."
            )
        super().__init__(precision=relay.precision)
        self.relay, self.csi = relay, csi
        self.relay_power_db = checks.number("relay_power_db", relay_power_db, -200, 200)
        self._modem: Modem | AdaptiveModem
        if link_adaptation is None:
            self._modem = Modem(
                num_symbols, num_bits_per_symbol, coderate, hard_out, self.precision
            )
            _warn_of_error_floor(relay)
        elif coderate is not None or not hard_out:
            raise ValueError(
                f"coderate={coderate} and hard_out={hard_out} do not go with link_adaptation, "
                "which picks the code and decodes it: leave both out."
            )
        else:
            self._modem = AdaptiveModem(link_adaptation, num_symbols, self.precision)

    def call(self, batch_size: Any, ebno_db: Any) -> tuple[tf.Tensor, tf.Tensor]:
        result = self._run(self._draw(batch_size), *self._snrs(ebno_db, None), with_se=False)
        return result.b, result.b_hat

    def simulate(self, batch_size: Any, ebno_db: Any = None, *, snr_db: Any = None) -> LinkResult:
        """Like calling the link, with SE and goodput too. Give Eb/N0, or the SNR p_k/N0."""
        snrs = self._snrs(ebno_db, snr_db)
        return self._run(self._draw(batch_size), *snrs, with_se=True)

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
        slot = Slot.prepare(self._design, channels, relay.num_user_ant, snr, relay_snr, self.csi)
        receiver = Receiver.of(slot.design)
        sinr = self._by_stream(1 / receiver.no_eff)
        choice = modem.choose(sinr) if isinstance(modem, AdaptiveModem) else sinr[..., 0]
        b, symbols = modem.send(choice)

        s = self._to_channel_uses(symbols, slot.up)
        y_relay = relay.multiple_access(relay.precode(s, slot.actual), slot.up, slot.actual)
        y = relay.broadcast(relay.amplify(y_relay, slot.actual), slot.down, slot.actual)
        received = map(self._from_channel_uses, receiver.soft_outputs(y, s))

        if isinstance(modem, AdaptiveModem):
            found = modem.detect(choice, b, *received)
        else:
            found = modem.detect(b, *received)
        goodput = of_partner(tf.reduce_sum(found.good_bits, -1), -1) / (2 * self._num_channel_uses)
        se = slot.spectral_efficiency() if with_se else None
        return LinkResult(b, found.b_hat, found.num_bits, se, goodput)

    _energy_overhead: float  # the energy sent over the energy in data symbols
    _num_channel_uses: float  # time times bandwidth of one phase

    @abstractmethod
    def _draw(self, batch_size: Any) -> Channels: ...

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


def check_batch_size(batch_size: Any) -> None:
    """Refuse a batch size that is plainly wrong; a tensor is taken as it is."""
    if not tf.is_tensor(batch_size):
        checks.integer("batch_size", batch_size)


def _warn_of_error_floor(relay: TwoWayRelay) -> None:
    allocation = getattr(relay.user_filter, "power_allocation", None)
    objective = None if relay.optimizer is None else relay.optimizer.objective
    if not checks.may_switch_streams_off(relay.num_streams, allocation, objective):
        return
    if objective is not None:
        cause, mend = "The optimizer", 'num_streams=1 with objective="proportional"'
    else:
        cause, mend = "Water-filling", 'num_streams=1, or power_allocation="equal" on "aligned"'
    warnings.warn(
        f"{cause} may switch streams off, and the bits on them are lost, which gives an error "
        f"floor. To avoid it, build the relay with {mend}, or give the link "
        "link_adaptation=LinkAdaptation().",
        ErrorFloorWarning,
        stacklevel=4,
    )
