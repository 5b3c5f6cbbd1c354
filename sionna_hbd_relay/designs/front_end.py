"""The hardware blocks that signals pass, at the users and at the relay."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, runtime_checkable

import keras
import tensorflow as tf

from ..layers.stage import serializable
from ..promises import promises

HardwareBlock = Callable[[tf.Tensor], tf.Tensor]


@runtime_checkable
class Predictable(Protocol):
    """A block that tells its effect on a Gaussian input, as :meth:`Quantizer.bussgang` does."""

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]: ...


@serializable
@dataclasses.dataclass(frozen=True, eq=False)
class FrontEnd:
    r"""Blocks of imperfect hardware at six places, for a relay's argument ``front_end``.

    A signal passes the places in the order below, and the blocks of a place in their order. With
    f₁ to f₆ for the places, an amplifying relay's user k gets

    .. math::
        y_k = f_6\Big(H_k^T f_5\big(F_r^T f_4(\mathrm{core} \; f_3(F_r \, f_2(H f_1(x) + n_R)))
        \big) + n_k\Big).

    A block is a function or a Keras layer from complex samples [..., branches, samples] to the
    same. At the users, the axis in front of the branches holds the 2K users. On a band the samples
    are those of the OFDM symbols, one after the other.

    A block works at unit mean power: its input is divided by √P, and its output multiplied by it.
    At ``user_tx`` and ``tx_antennas`` P is the sender's power limit over its number of antennas.
    Elsewhere it is the power that the design expects on that branch.

    If a block has a ``bussgang`` method, as :class:`Quantizer` has, all formulas count it. If not,
    links, drop-in blocks and sweeps measure their results on signals that pass it. They also warn
    if a block takes a sender above its power limit, unless it has ``comes_on_top = True``.

    Attributes:
        user_tx: On the users' antennas while they send.
        rx_antennas: On the relay's antennas, behind its noise.
        rx_chains: On its RF chains, behind F_r. The relay's ``adc`` follows them.
        tx_chains: On its RF chains, in front of F_rᵀ. A full-RF relay has a chain for each antenna.
        tx_antennas: On its antennas while it sends. Its ``power_amplifier`` follows them.
        user_rx: On the users' antennas, behind their noise.

    >>> from sionna_hbd_relay import SoftLimiter, TwoWayRelay
    >>> relay = TwoWayRelay(2, front_end=FrontEnd(user_tx=[SoftLimiter(3.0)]), adc_bits=4)
    """

    user_tx: Sequence[HardwareBlock] = ()
    rx_antennas: Sequence[HardwareBlock] = ()
    rx_chains: Sequence[HardwareBlock] = ()
    tx_chains: Sequence[HardwareBlock] = ()
    tx_antennas: Sequence[HardwareBlock] = ()
    user_rx: Sequence[HardwareBlock] = ()

    def __post_init__(self) -> None:
        for place in PLACES:
            given = getattr(self, place)
            blocks = tuple(given) if isinstance(given, Sequence) else (given,)
            if any(isinstance(x, type) or not callable(x) for x in blocks):
                raise ValueError(
                    f"{place}={given!r} is not valid: give a list of functions or layers, such as "
                    "[SoftLimiter(3.0)]."
                )
            object.__setattr__(self, place, blocks)

    def blocks(self) -> Iterator[tuple[str, HardwareBlock]]:
        """Each block with its place, in the order in which a signal passes them."""
        return ((place, block) for place in PLACES for block in getattr(self, place))

    def then(self, other: "FrontEnd") -> "FrontEnd":
        """With the ``other`` one's blocks behind these, at each place."""
        return FrontEnd(*((*getattr(self, x), *getattr(other, x)) for x in PLACES))

    def map(self, function: Callable[[str, Any], HardwareBlock | None]) -> "FrontEnd":
        """With ``function(place, block)`` for each block, which None leaves out."""
        changed = ([function(x, block) for block in getattr(self, x)] for x in PLACES)
        return FrontEnd(*([x for x in blocks if x is not None] for blocks in changed))

    def before_core(self) -> "FrontEnd":
        """The blocks that decide how much power reaches the relay's core."""
        return FrontEnd(self.user_tx, self.rx_antennas, self.rx_chains)

    def within_limits(self) -> "FrontEnd":
        """Without the senders' blocks whose power ``comes_on_top`` of the limits."""
        senders = "user_tx", "tx_chains", "tx_antennas"
        return self.map(lambda at, x: None if at in senders and promises(x, "comes_on_top") else x)

    def slot_by_slot(self, num_slots: int) -> "FrontEnd":
        """For the samples of so many slots. Blocks without a formula start afresh in each."""

        def restarting(place: str, block: Any) -> Any:
            def run(x: tf.Tensor) -> tf.Tensor:
                slots = tf.stack(tf.split(x, num_slots, -1))
                return tf.concat(tf.unstack(tf.ensure_shape(block(slots), slots.shape)), -1)

            return block if isinstance(block, Predictable) or num_slots == 1 else run

        return self.map(restarting)

    @property
    def has_formulas(self) -> bool:
        """Whether the formulas count any block. They take the others for ideal."""
        return any(isinstance(block, Predictable) for _, block in self.blocks())

    def without_formula(self) -> list[HardwareBlock]:
        """The blocks that have no ``bussgang``, or only one that was written for other code."""
        return [block for _, block in self.blocks() if not promises(block, "bussgang")]

    # The two slots that ``design.hardware`` had up to release 0.4.
    adc = property(lambda self: self.rx_chains[-1] if self.rx_chains else None)
    power_amplifier = property(lambda self: self.tx_antennas[-1] if self.tx_antennas else None)

    def __bool__(self) -> bool:
        return bool(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrontEnd) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[tuple[str, int], ...]:
        """Which objects stand where. A user's block need not be hashable."""
        return tuple((place, id(block)) for place, block in self.blocks())

    def get_config(self) -> dict[str, Any]:
        return {x: keras.saving.serialize_keras_object(list(getattr(self, x))) for x in PLACES}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "FrontEnd":
        return cls(**{x: keras.saving.deserialize_keras_object(config[x]) for x in PLACES})


PLACES = tuple(field.name for field in dataclasses.fields(FrontEnd))
