"""Drawing a batch of channels from whatever a user gives as ``channel``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy import config, dtypes
from sionna.phy.channel import ChannelModel, CIRDataset
from sionna.phy.channel.tr38901 import SystemLevelChannel

from .. import checks
from ..arguments.inputs import TensorLike
from ..kernels.memory import check_fits
from ..kernels.runtime import call_with_autograph, require, under_xla
from .ageing import NUM_OTHER_DRAWS, is_same, other_draw

BatchSize: TypeAlias = int | tf.Tensor

# What links take as ``channel``: one of Sionna's models or generators, a function of the batch
# size, or what such a function returns: an array, or path gains and delays (a, tau).
ChannelLike: TypeAlias = (
    ChannelModel | Callable[..., object] | TensorLike | tuple[TensorLike, TensorLike]
)


def moves(h: tf.Tensor) -> bool:
    """Whether a channel on a grid, [batch, time steps, subcarriers, rows, columns], has several."""
    return h.shape.rank == 5 and h.shape[1] > 1


class Taps(NamedTuple):
    """Each phase's impulse response, [batch, time steps, taps, N_R, 2·K·N_U].

    There is one time step, or one for each sample, or as many as the ``splines`` interpolate from.
    """

    up: tf.Tensor
    down: tf.Tensor
    l_min: int  # the lag of the first tap
    splines: NDArray[np.float64] | None = None  # [2 phases, samples, time steps]

    def with_downlink(self, other: "Taps") -> "Taps":
        """With phase 2 of the ``other`` taps, and with as many taps in both phases."""
        if (other.down.shape[1], other.l_min) != (self.up.shape[1], self.l_min):
            raise ValueError("In the time domain, give both the same time steps and first tap.")
        count = max(self.up.shape[2], other.down.shape[2])
        up, down = (
            tf.pad(x, [[0, 0], [0, 0], [0, count - x.shape[2]], [0, 0], [0, 0]])
            for x in (self.up, other.down)
        )
        return self._replace(up=up, down=down)


class Channels(NamedTuple):
    """The true channel when it is estimated, in phase 1 and in phase 2."""

    sounded: tf.Tensor
    up: tf.Tensor
    down: tf.Tensor
    others: tuple[tf.Tensor, ...] = ()  # more draws like ``sounded``, for ageing
    iid: bool = False  # known to be i.i.d. Rayleigh fading, for which closed forms hold
    taps: Taps | None = None  # for the time domain

    @property
    def moves(self) -> bool:
        """Whether the phases have time steps, which a design from ``sounded`` does not know."""
        return moves(self.up)

    def over_symbols(self, count: int) -> "Channels":
        """With ``count`` time steps in both phases, by repeating one that stands still."""
        up, down = (
            h if h.shape[1] == count else tf.repeat(h, count, 1) for h in (self.up, self.down)
        )
        return self._replace(up=up, down=down)

    def with_downlink(self, other: "Channels") -> "Channels":
        """With phase 2 of the ``other`` channels."""
        if other.down.shape[-2:] != self.up.shape[-2:]:
            raise ValueError(
                f"It has {other.down.shape[-2]} relay antennas, not {self.up.shape[-2]}."
            )
        taps = self.taps and other.taps and self.taps.with_downlink(other.taps)
        both = self._replace(down=other.down, taps=taps)
        steps = [x.up.shape[1] for x in (self, other) if x.moves]
        return both.over_symbols(steps[0]) if steps else both

    def map(self, function: Callable[[tf.Tensor], tf.Tensor]) -> "Channels":
        """Apply ``function`` to each tensor. Phases that share one go on sharing it."""
        sounded = function(self.sounded)
        up = sounded if self.up is self.sounded else function(self.up)
        down = up if self.down is self.up else function(self.down)
        taps = self.taps and self.taps._replace(
            up=function(self.taps.up), down=function(self.taps.down)
        )
        return Channels(sounded, up, down, tuple(map(function, self.others)), self.iid, taps)


class Source(ABC):
    """Draws :class:`Channels` from a Sionna model, a function of the batch size or an array.

    Attributes:
        examine: Whether still to look for a draw whose values are at hand, and to warn of what it
            shows.
    """

    iid = False

    def __init__(self, channel: ChannelLike, num_user_ant: int, precision: str) -> None:
        self._channel: Any = channel  # Sionna has no types, so mypy cannot tell its classes apart
        self._num_user_ant, self._precision = num_user_ant, precision
        self._cdtype = dtypes[precision]["tf"]["cdtype"]
        self._gain_db: float | None = None
        self.examine = True

    def __call__(
        self, batch_size: BatchSize, moving: bool = False, ageing: bool = False
    ) -> Channels:
        """Draw ``batch_size`` channels. ``moving`` is the answer of :meth:`moves`."""
        h = self._batch(batch_size, moving)
        sounded, up, down = self._phases(h)
        others = []
        for shift in range(1, NUM_OTHER_DRAWS + 1) if ageing and not self.iid else ():
            redrawn = self._phases(self._batch(batch_size, False))[0]
            others.append(other_draw(sounded, redrawn, shift, self._num_user_ant))
        return Channels(sounded, up, down, tuple(others), self.iid)

    def hint_at_path_loss(self, snr: tf.Tensor, fix: str) -> None:
        """Warn once if the channels leave users who send at this ``snr`` far below the noise."""
        gain_db, known = self._gain_db, tf.get_static_value(snr)
        self._gain_db = None
        if gain_db is None or gain_db > -30:
            return
        if known is None or known.max() * 10 ** (gain_db / 10) < 0.01:
            checks.warn(
                f"The channels' mean gain is {gain_db:.0f} dB, and an SNR or Eb/N0 is the transmit "
                f"power over the noise, before this path loss. {fix}"
            )

    def moves(self) -> bool | tf.Tensor:
        """Whether the channel must be sampled over time; a tensor if only the graph can tell."""
        return False

    def _call(self, batch_size: BatchSize, moving: bool) -> Any:
        """Ask the user's model or function for a batch, and return its answer as it is."""
        channel = self._channel
        return call_with_autograph(channel, batch_size) if callable(channel) else channel

    @abstractmethod
    def _convert(self, returned: Any) -> tf.Tensor:
        """Check what :meth:`_call` returned, and make it a tensor [batch, ..., N_R, 2·K·N_U]."""

    def _phases(self, h: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """Split ``h`` into the channels at the time of the estimate, in phase 1 and in phase 2."""
        return h, h, h

    def _examine(self, returned: Any) -> None:
        """Inspect one batch whose values are at hand, to warn of what a link does not model."""
        sounded = self._phases(self._convert(returned))[0]
        self.note_gain(np.mean(np.abs(sounded.numpy().astype(complex)) ** 2))

    def _examine_when_run(self, returned: Any) -> None:
        """Add the warnings of :meth:`_examine` to a graph, whose tracing shows no values."""
        return

    def note_gain(self, power: float) -> None:
        """Keep the channels' mean gain for :meth:`hint_at_path_loss`, and stop examining them."""
        self._gain_db, self.examine = float(10 * np.log10(power + 1e-300)), False

    def _batch(self, batch_size: BatchSize, moving: bool) -> tf.Tensor:
        """Draw and convert channels, and make sure that there are ``batch_size`` of them."""
        if not tf.is_tensor(batch_size):
            checks.integer("batch_size", batch_size)
        if isinstance(self._channel, SystemLevelChannel) and self._channel._scenario.ut_loc is None:
            raise ValueError(
                f"The {type(self._channel).__name__} model has no users yet: call its set_topology("
                "*gen_single_sector_topology(batch_size, num_users, scenario)) first."
            )
        returned = self._call(batch_size, moving)
        h = self._convert(returned)
        if self.examine and not self.iid:
            self._find_values_to_examine(returned, batch_size)
        wanted = tf.get_static_value(batch_size)
        if h.shape[0] is not None and h.shape[0] == wanted:
            return h
        message = (
            f"The channel gave {'another number of' if h.shape[0] is None else h.shape[0]} "
            f"draws{'' if wanted is None else f' for batch_size={wanted}'}: give its topology, "
            "data set or array the batch_size that you simulate."
        )
        if h.shape[0] == 1 and not isinstance(self._channel, SystemLevelChannel | CIRDataset):
            # Only a channel that is the same each time, such as a ray-traced one, may be repeated.
            if callable(self._channel):
                again = self._convert(self._call(batch_size, moving))
                h = require(tf.reduce_all(is_same(again, h)) | tf.equal(batch_size, 1), message, h)
            sizes = {"draws": wanted, "entries of each": h.shape[1:].num_elements()}
            check_fits("The channel", 2 * h.dtype.size, sizes)
            h = tf.tile(h, [batch_size, *(1 for _ in h.shape[1:])])
        elif under_xla():  # which refuses to compile this, and shows the name
            h = tf.reshape(h, [batch_size, *h.shape[1:]], "the_channel_must_give_batch_size_draws")
        else:
            h = require(tf.equal(tf.shape(h)[0], tf.cast(batch_size, tf.int32)), message, h)
        return tf.ensure_shape(h, [wanted, *h.shape[1:]])

    def _find_values_to_examine(self, returned: Any, batch_size: BatchSize) -> None:
        """Give :meth:`_examine` a batch of values, if there is any way to get one.

        A graph has none while it is traced, but a constant shows its values, and a model can draw a
        batch outside the graph.
        """
        if tf.executing_eagerly():
            self._examine(returned)
        elif (values := constant_values(returned)) is not None:
            warn_if_frozen("channel", values, lambda: self._call(batch_size, False))
            with tf.init_scope():
                self._examine(values)
        elif isinstance(self._channel, ChannelModel) and not _has_symbolic_topology(self._channel):
            with tf.init_scope():
                state = config.tf_rng.state.numpy()
                self._examine(self._call(1, False))
                config.tf_rng.reset(state)
        else:
            self._examine_when_run(returned)


def constant_values(value: Any) -> Any:
    """``value`` as arrays, or None if it depends on the running of a graph."""
    arrays = tf.nest.map_structure(lambda x: tf.get_static_value(x), value)
    return None if any(x is None for x in tf.nest.flatten(arrays)) else arrays


def warn_if_frozen(name: str, drawn: Any, draw_again: Callable[[], Any]) -> None:
    """While a graph is traced, warn if it holds a function's ``drawn`` values as constants.

    That is so if any of them are known, and a second call gives other ones.
    """

    def values(x: Any) -> list[Any]:
        return [tf.get_static_value(part) for part in tf.nest.flatten(x)]

    if tf.executing_eagerly() or all(x is None for x in values(drawn)):
        return
    pairs = zip(values(drawn), values(draw_again()), strict=False)
    if not all(a is None or b is None or np.allclose(a, b, 1e-4, 0, True) for a, b in pairs):
        checks.warn(
            f"{name} draws outside TensorFlow, so a graph repeats its first batch on every call: "
            "draw with Sionna's config.tf_rng, or run eagerly."
        )


def _has_symbolic_topology(model: ChannelModel) -> bool:
    settings = vars(model._scenario).values() if isinstance(model, SystemLevelChannel) else []
    return any(tf.is_symbolic_tensor(x) for x in settings)
