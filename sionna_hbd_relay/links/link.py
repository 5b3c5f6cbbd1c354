"""What the narrowband and the OFDM link share."""

from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import keras
import tensorflow as tf
from sionna.phy import Block

from .. import checks
from ..arguments.batch_axes import spread_level
from ..arguments.inputs import TensorLike, as_tensor
from ..channels.csi import ImperfectCSI
from ..channels.source import Source
from ..designs.interference import check_is_interference
from ..kernels.memory import naming_sizes
from ..kernels.runtime import no_autograph
from ..names import SENDERS
from ..relays.base import Relay
from ..relays.goals import seeks_energy
from ..relays.selection import check_has_use_for_weights
from .frame import Draws, System
from .other_channels import InterferenceLike, OtherChannels, SquareLike
from .performance import Performance
from .relay_checks import check_for_link, warn_of_error_floor
from .sequence import run_frame
from .transceivers.adaptation import AdaptiveModem, LinkAdaptation
from .transceivers.base import Transceiver
from .transceivers.layout import SymbolLayout
from .transceivers.modem import Modem
from .transceivers.network_coded import bit_transceiver
from .transceivers.pilots import PilotTransceiver
from .transceivers.result import LinkResult
from .users import Users

_NO_WATTS = (
    'A link\'s noise has unit power, so the objective "energy" takes an SNR for a power in watts: '
    "state the PowerModel in multiples of the noise power, or use a drop-in block or a sweep."
)
_PATH_LOSS_FIX = (
    "Raise it by as much, or normalize the channel (normalize_channel=True on an OFDM link)."
)


class _Outside(NamedTuple):
    """The arguments of a call that replace the link's."""

    weights: TensorLike | None
    interference: InterferenceLike | None
    h_loop: SquareLike | None
    h_users: SquareLike | None


class Link(Block):
    """Bits through a relay. Noise has unit power, so an SNR is a transmit power.

    Each argument is an attribute too, and assigning to one sets the link up again.
    """

    _settings: tuple[str, ...] = ()

    def __init__(self, arguments: dict[str, Any]) -> None:
        """``arguments`` are the locals of a link's constructor, which become its attributes."""
        settings = {n: x for n, x in arguments.items() if n not in ("self", "__class__")}
        checks.instance("relay", settings["relay"], Relay)
        super().__init__(precision=settings.pop("precision") or settings["relay"].precision)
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
        checks.instance("relay", self.relay, Relay)
        checks.instance("csi", self.csi, ImperfectCSI, optional=True)
        checks.instance("link_adaptation", self.link_adaptation, LinkAdaptation, optional=True)
        checks.number("relay_power_db", self.relay_power_db, -200, 200)
        checks.same_precision(self.precision, self.relay.precision)
        if seeks_energy(self.relay):
            checks.warn(_NO_WATTS)
        if self.weights is not None:
            check_has_use_for_weights(self.relay)
        if not callable(self.interference):
            check_is_interference(self.interference)
        self._source, self._layout, system = self._set_up_channel()
        self._system = system._replace(
            csi=self.csi or ImperfectCSI(), senders=checks.choice("senders", self.senders, SENDERS)
        )
        self._users = Users.read(self._count_users(), self.user_gain_db, self.user_power_db)
        self._modem = self._make_modem(self._layout.num_symbols)
        self._transceiver = self._make_transceiver()
        estimates = isinstance(self._transceiver, PilotTransceiver)
        check_for_link(self.relay, self.link_adaptation is not None, estimates)

    def _make_modem(self, num_symbols: int) -> Modem | AdaptiveModem:
        if self.link_adaptation is None:
            warn_of_error_floor(self.relay, "Or give the link link_adaptation.")
            code = self.num_bits_per_symbol, self.coderate, self.hard_out
            return Modem(num_symbols, *code, self.precision, self.constellation)
        if self.coderate is not None or not self.hard_out or self.constellation is not None:
            raise ValueError(
                "coderate, constellation and hard_out=False do not go with link_adaptation, which "
                "picks the modulation and the code, and decodes it: leave them out."
            )
        if self.num_bits_per_symbol != 2:
            checks.warn("link_adaptation picks the modulation: leave num_bits_per_symbol out.")
        return AdaptiveModem(self.link_adaptation, num_symbols, self.precision)

    def _make_transceiver(self) -> Transceiver:
        return bit_transceiver(self.relay, self._layout, self._modem)

    @property
    def trainable_weights(self) -> list[keras.Variable]:
        """The variables to train, which are the relay's and those of a trainable constellation.

        A stage that creates its weights in ``build`` has none before the link's first call.
        """
        points = getattr(self.constellation, "points", None)
        own = [points] if getattr(points, "trainable", False) else []
        return [*self.relay.trainable_weights, *own]

    trainable_variables = trainable_weights

    def call(
        self,
        batch_size: int | tf.Tensor,
        ebno_db: TensorLike | None,
        training: bool | None = None,
        *,
        weights: TensorLike | None = None,
        interference: InterferenceLike | None = None,
        h_loop: SquareLike | None = None,
        h_users: SquareLike | None = None,
    ) -> tuple[tf.Tensor, tf.Tensor]:
        snr = self._snr(ebno_db, None, batch_size)
        result = self._run(
            batch_size,
            snr,
            training,
            _Outside(weights, interference, h_loop, h_users),
            with_se=False,
        )
        return result.b, result.b_hat

    def simulate(
        self,
        batch_size: int | tf.Tensor,
        ebno_db: TensorLike | None = None,
        *,
        snr_db: TensorLike | None = None,
        training: bool | None = None,
        weights: TensorLike | None = None,
        interference: InterferenceLike | None = None,
        h_loop: SquareLike | None = None,
        h_users: SquareLike | None = None,
    ) -> LinkResult:
        """Run one batch as calling the link does, and also give SE and goodput on the same draws.

        Args:
            batch_size: The number of channel draws.
            ebno_db: The sender's Eb/N0 in dB, a scalar or [batch_size].
            snr_db: A user's transmit power over the noise power, p_k/N0, in dB and before any path
                loss; a scalar or [batch_size]. Give either this or ``ebno_db``. Link adaptation
                needs this one.
            training: Keras's flag, which is passed on to the relay's stages.
            weights, interference, h_loop, h_users: Replace the link's in this call.

        Returns:
            A :class:`LinkResult`.
        """
        snr = self._snr(ebno_db, snr_db, batch_size)
        return self._run(
            batch_size,
            snr,
            training,
            _Outside(weights, interference, h_loop, h_users),
            with_se=True,
        )

    @no_autograph
    @naming_sizes()
    def _run(
        self,
        batch_size: int | tf.Tensor,
        snr: tf.Tensor,
        training: bool | None,
        outside: _Outside,
        with_se: bool,
        moving: bool | None = None,
    ) -> LinkResult:
        """Draw a batch of channels, and run a frame on them."""
        moves = self._source.moves() if moving is None else moving
        if not isinstance(moves, bool):  # only the running graph knows, so it needs both cases
            run = partial(self._run, batch_size, snr, training, outside, with_se)
            return tf.cond(moves, partial(run, True), partial(run, False))
        system = self._system._replace(training=training)
        channels = self._source(batch_size, moves, ageing=system.csi.correlation < 1)
        self._source.hint_at_path_loss(snr, _PATH_LOSS_FIX)
        draws = self._users.draws(channels, snr, snr * 10 ** (self.relay_power_db / 10))
        draws = self._with_outside(draws, outside)
        frame, result = run_frame(system, draws, self._transceiver.for_batch(draws.channels))
        return result._replace(se=Performance(frame).spectral_efficiency()) if with_se else result

    def _with_outside(self, draws: Draws, outside: _Outside) -> Draws:
        """The draws with a call's weights and other channels, or else with the link's."""
        weights, *others = (
            getattr(self, n) if x is None else x for n, x in outside._asdict().items()
        )
        if weights is not None:
            weights = spread_level("weights", weights, draws.channels.sounded, self._count_users())
        pairs, grid = getattr(self, "pairs", None), self._system.grid
        reader = OtherChannels(draws.channels, self.relay.num_user_ant, pairs, grid)
        return draws._replace(weights=weights).with_others(**reader.conditions(*others))

    @no_autograph
    def _snr(
        self, ebno_db: TensorLike | None, snr_db: TensorLike | None, batch_size: int | tf.Tensor
    ) -> tf.Tensor:
        """p_k/N0, a scalar or [batch_size]."""
        if (ebno_db is None) == (snr_db is None):
            raise ValueError(f"ebno_db={ebno_db} and snr_db={snr_db}: give exactly one of them.")
        name, level = ("ebno_db", ebno_db) if snr_db is None else ("snr_db", snr_db)
        level = as_tensor(name, level, tf.float64)
        if level.shape.rank is None or level.shape == [1]:
            level = tf.reshape(level, [])
        elif level.shape.rank and not level.shape.is_compatible_with(
            [tf.get_static_value(batch_size)]
        ):
            raise ValueError(f"{name} has shape {level.shape}: give a scalar or [batch_size].")
        snr = 10 ** (level / 10)
        if snr_db is not None:
            return snr
        if not isinstance(self._modem, Modem):
            raise ValueError(
                "With link_adaptation the number of bits varies, so neither Eb/N0 nor sim_ber's "
                "count is defined: call link.simulate(batch_size, snr_db=...)."
            )
        bits = self._modem.coderate * self._modem.num_bits_per_symbol * self.relay.num_streams
        return snr * bits / self._layout.energy_overhead

    @abstractmethod
    def _set_up_channel(self) -> tuple[Source, SymbolLayout, System]:
        """Check the link's own settings, and say where channels come from and symbols go."""

    @abstractmethod
    def _count_users(self) -> int:
        """2K."""
