"""What all designs have in common, and all that metrics and links may ask of one."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import optree
import tensorflow as tf
from numpy.typing import NDArray

from ..compat.tuples import TupleBehaviour
from ..kernels.elementwise import double, scale_matrices, sqrt
from ..kernels.signals import Signal, total
from .band import Band
from .conditions import LEVELS, Conditions, times
from .front_end import FrontEnd
from .interference import Interference, check_is_interference
from .reception import Reception
from .slots import Slots, by_user, count_time_slots

if TYPE_CHECKING:
    from typing_extensions import Self

Result = TypeVar("Result")

_STATIC = ("band", "hardware", "slots", "own_steps", "pairs", "duplex")
# What a design may meet, without being to blame if the relay then exceeds its power.
_SURROUNDINGS = {*Conditions._fields} - {"p_user", "p_relay", "h_loop"}

# Why a design is known to keep the limits that it states.
BY_CONSTRUCTION, BY_CHECK = "construction", "check"


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class _NamedFields:
    """The fields of every design that can only be given by name."""

    user_beams: tf.Tensor | None = None
    interference_at_relay: tf.Tensor | None = None
    interference_at_users: tf.Tensor | None = None
    h_loop: tf.Tensor | None = None
    h_users: tf.Tensor | None = None
    loop_guess: tf.Tensor | None = None  # where the search for a loop's steady state starts
    duplex: str = "half"
    band: Band = Band()
    hardware: FrontEnd = FrontEnd()
    own_steps: tuple[str, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()


class BaseDesign(TupleBehaviour, _NamedFields):
    """A frozen dataclass of tensors, with its ``band``, ``hardware`` and ``slots`` static.

    It passes through ``tf.function``, which traces again when a static field changes. The methods
    take channels that :func:`align_with_design` has put on the design's axes, and return double
    precision.

    Attributes:
        guarantee: Why it is known to keep its own limits, or None. An edit ends that, and
            :mod:`..relays.limits` says who gives and who asks for it.
    """

    MATRICES: ClassVar[dict[str, int]]  # each one's number of axes after the batch axes
    forwards_signals: ClassVar[bool] = True  # so that what it sends depends on what it hears

    f_r: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None
    slots: Slots
    guarantee: object = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # Keras refuses a layer's positional argument unless it can take that apart into tensors.
        kind: Any = cls
        optree.register_pytree_node(
            kind, lambda x: kind.__tf_flatten__(x)[::-1], kind.__tf_unflatten__, namespace="keras"
        )

    @abstractmethod
    def hops(self, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
        """The reception wherever a message is decoded, by the user that it is meant for."""

    @abstractmethod
    def expected_hops(self) -> list[Reception]:
        """The same as the design predicts it, if the error in its ``h`` is white."""

    @abstractmethod
    def downlink_slots(self, drive: tf.Tensor | None = None) -> list[Any]:
        """Each :class:`DownlinkSlot`, with the uplink slots that it carries."""

    @abstractmethod
    def forward(self, uplink: Any, dtype: tf.DType) -> Signal:
        """What the RF chains send after one :class:`UplinkPath`."""

    @abstractmethod
    def wanted_and_own(self) -> tuple[NDArray[np.int_], NDArray[np.int_] | None]:
        """Of the blocks of streams that the relay sends, the one for each user, and its echo."""

    def for_listeners(
        self, function: Callable[[Any], Result], drive: tf.Tensor | None = None
    ) -> Result:
        """Each user's matrices, from the ``function`` of the downlink slot in which it listens."""
        slots = self.downlink_slots(drive)
        masks, results = [x.listeners for x in slots], map(function, slots)
        return tf.nest.map_structure(lambda *values: by_user(masks, list(values)), *results)

    def sent_power(self, h: tf.Tensor, drive: tf.Tensor | None = None) -> tf.Tensor:
        """The relay's mean power while it sends, [...]."""
        return tf.reduce_mean([x.sent_power(h) for x in self.downlink_slots(drive)], 0)

    def expected_power(self) -> tf.Tensor:
        """The same as the design predicts it."""
        return tf.reduce_mean([x.expected_power() for x in self.downlink_slots()], 0)

    def user_power(self) -> tf.Tensor:
        """Each user's mean power while it sends, [..., 2K]."""
        return total(x.user_power() for x in self.downlink_slots())

    @abstractmethod
    def on_antennas(self) -> "Self":
        """The same relay with F_r = I, for a full-RF relay whose ``f_r`` is only a basis."""

    @abstractmethod
    def with_gain(self, factor: tf.Tensor) -> "Self":
        """With the relay's output times a real ``factor`` [...]."""

    def core_powers(self) -> list[tf.Tensor]:
        """The power that the relay expects to feed its sending hardware, in each downlink slot."""
        return [x.expected_core_power() for x in self.downlink_slots()]

    @abstractmethod
    def with_powers(self, powers: list[tf.Tensor]) -> "Self":
        """With the gains that give these :meth:`core_powers`."""

    @abstractmethod
    def with_power_of(self, other: "Self") -> "Self":
        """With the gain at which the relay expects to send what it does in the ``other`` design."""

    @abstractmethod
    def smoothed(self) -> "Self":
        """With filters that vary smoothly over the band."""

    def decisions(self, hops: list[Reception]) -> list[Reception]:
        """Each place on these ``hops`` where a wrong decision flips a bit that a user receives."""
        return hops

    @property
    def num_time_slots(self) -> int:
        return count_time_slots(self.slots, self.duplex)

    def in_other_unit(self, factor: tf.Tensor) -> "Self":
        """The same with every power times ``factor`` [batch]. Q still whitens to unit noise."""
        fields = self.conditions.in_other_unit(factor).fields(self.p_user.dtype)
        q, guess = times(self.q, tf.math.rsqrt(factor)), times(self.loop_guess, factor)
        return self.restated(**fields, q=q, loop_guess=guess)

    @property
    def conditions(self) -> Conditions:
        fields = {name: getattr(self, name) for name in Conditions._fields}
        return Conditions(
            **fields | {n: double(fields[n]) for n in LEVELS if fields[n] is not None}
        )

    @property
    def interference(self) -> Interference:
        """The outside sources that the design was made for, and that the metrics count."""
        return Interference(self.interference_at_relay, self.interference_at_users)

    @property
    def precoders(self) -> tf.Tensor:
        """What each user applies to its symbols, [..., 2K, N_U, M_D]."""
        return scaled_precoders(self.d, self.p_user)

    def with_relay_error(self) -> "Self":
        """For a white error in ``h``, whose mean effect at the relay is more noise."""
        if self.err_var is None:
            return self
        return self.replace(no_relay=self.conditions.noise_at_relay(self.precoders), err_var=None)

    def with_error_as_noise(self, relay_power: tf.Tensor) -> "Self":
        """The same at the users too, while the relay sends this power."""
        no_user = self.conditions._replace(p_relay=relay_power).with_error_as_noise().no_user
        return self.with_relay_error().replace(no_user=no_user)

    def replace(self, **changes: Any) -> "Self":
        """A copy with these fields changed. ``interference`` counts as one."""
        if "interference" in changes:
            sources = changes.pop("interference")
            check_is_interference(sources)
            changes["interference_at_relay"], changes["interference_at_users"] = (
                sources or Interference()
            )
        design = dataclasses.replace(self, **changes)
        if self.guarantee and changes.keys() <= _SURROUNDINGS:
            vars(design)["guarantee"] = BY_CHECK
        return design

    def guaranteed(self, why: object, **changes: Any) -> "Self":
        """A copy with these changes, which is known to keep its limits for the reason ``why``."""
        design = self.replace(**changes)
        vars(design)["guarantee"] = why
        return design

    def restated(self, **changes: Any) -> "Self":
        """A copy with changes that cannot break a limit, so that it keeps its guarantee."""
        return self.guaranteed(self.guarantee, **changes)

    def tensors(self) -> dict[str, tf.Tensor]:
        """The fields that are neither static nor None."""
        others = (*_STATIC, "guarantee", "_names")
        return {name: x for name, x in vars(self).items() if name not in others and x is not None}

    def map(self, function: Callable[[tf.Tensor], tf.Tensor]) -> "Self":
        """With a ``function`` that picks or repeats draws applied to each of its tensors."""
        return self.restated(**{name: function(x) for name, x in self.tensors().items()})

    def __tf_flatten__(self) -> tuple[tuple[Any, ...], tuple[tf.Tensor, ...]]:
        """Its layout and its tensors. Graph loops and Keras take no None, so those are left out."""
        names = vars(self).get("_names") or tuple(self.tensors())
        static, tensors = (tuple(getattr(self, name) for name in x) for x in (_STATIC, names))
        return (static, names, bool(self.guarantee)), tensors

    @classmethod
    def __tf_unflatten__(cls, layout: tuple[Any, ...], tensors: Iterable[tf.Tensor]) -> "Self":
        (static, names, is_guaranteed), tensors = layout, tuple(tensors)
        design = cls(**dict(zip((*_STATIC, *names), (*static, *tensors), strict=True)))
        vars(design)["guarantee"] = BY_CHECK if is_guaranteed else None
        if any(x is None for x in tensors):  # AutoGraph makes such a twin of a loop's variable
            vars(design)["_names"] = names
        return design


def scaled_precoders(d: tf.Tensor, p_user: tf.Tensor) -> tf.Tensor:
    """√(p_k/N_U)·D_k, in double precision."""
    return scale_matrices(double(d), sqrt(double(p_user) / d.shape[-2]))
