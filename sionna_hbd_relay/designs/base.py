"""What all designs have in common, and all that metrics and links may ask of one."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import optree
import tensorflow as tf

from ..compat.tuples import TupleBehaviour
from ..kernels import linalg
from ..kernels.baseband import Reception, interference_at_users
from ..kernels.elementwise import double, scale_matrices, sqrt
from .band import Band
from .interference import Interference, check_is_interference
from .levels import Levels
from .slots import Slots

if TYPE_CHECKING:
    from typing_extensions import Self

HardwareBlock = Callable[[tf.Tensor], tf.Tensor]
_STATIC = ("band", "hardware", "slots", "own_steps", "pairs")
# What a design may meet, without being to blame if the relay then exceeds its power.
_SURROUNDINGS = {"no_relay", "no_user", "err_var", "interference_at_relay", "interference_at_users"}

# Why a design is known to keep the limits that it states.
BY_CONSTRUCTION, BY_CHECK = "construction", "check"


class Hardware(NamedTuple):
    """The relay's converters and power amplifiers; None stands for ideal ones."""

    adc: HardwareBlock | None = None
    power_amplifier: HardwareBlock | None = None


class BaseDesign(TupleBehaviour):
    """A frozen dataclass of tensors, with its ``band``, ``hardware`` and ``slots`` static.

    It passes through ``tf.function``, which traces again when a static field changes. The methods
    take channels that :func:`align_with_design` has put on the design's axes, and return double
    precision.

    Attributes:
        guarantee: Why it is known to keep its own limits, or None. An edit ends that, and
            :mod:`..relays.limits` says who gives and who asks for it.
    """

    MATRICES: ClassVar[dict[str, int]]  # each one's number of axes after the batch axes

    f_r: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None
    user_beams: tf.Tensor | None
    interference_at_relay: tf.Tensor | None
    interference_at_users: tf.Tensor | None
    band: Band
    hardware: Hardware
    slots: Slots
    own_steps: tuple[str, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()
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
    def sent_power(self, h: tf.Tensor) -> tf.Tensor:
        """The relay's mean power while it sends, [...]."""

    @abstractmethod
    def expected_power(self) -> tf.Tensor:
        """The same as the design predicts it."""

    @abstractmethod
    def on_antennas(self) -> "Self":
        """The same relay with F_r = I, for a full-RF relay whose ``f_r`` is only a basis."""

    @abstractmethod
    def with_gain(self, factor: tf.Tensor) -> "Self":
        """With the relay's output times a real ``factor`` [...]."""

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
    def levels(self) -> Levels:
        values = (getattr(self, name) for name in Levels._fields)
        return Levels(*(None if x is None else double(x) for x in values))

    @property
    def interference(self) -> Interference:
        """The outside sources that the design was made for, and that the metrics count."""
        return Interference(self.interference_at_relay, self.interference_at_users)

    def noise_at_users(self, filters: tf.Tensor) -> tf.Tensor:
        """The covariance, behind each user's ``filters``, of all that the relay has not sent."""
        noise = scale_matrices(linalg.outer(filters), self.no_user)
        if self.interference_at_users is None:
            return noise
        return noise + interference_at_users(self.interference_at_users, self.d.shape[-3], filters)

    @property
    def precoders(self) -> tf.Tensor:
        """What each user applies to its symbols, [..., 2K, N_U, M_D]."""
        return scaled_precoders(self.d, self.p_user)

    def with_relay_error(self) -> "Self":
        """For a white error in ``h``, whose mean effect at the relay is more noise."""
        if self.err_var is None:
            return self
        sent = self.levels._replace(p_user=linalg.squared_norm(self.precoders))
        return self.replace(no_relay=sent.with_error_as_noise().no_relay, err_var=None)

    def with_error_as_noise(self, relay_power: tf.Tensor) -> "Self":
        """The same at the users too, while the relay sends this power."""
        no_user = self.levels._replace(p_relay=relay_power).with_error_as_noise().no_user
        return self.with_relay_error().replace(no_user=no_user)

    def replace(self, **changes: Any) -> "Self":
        """A copy with these fields changed. ``interference`` counts as one."""
        if "interference" in changes:
            sources = changes.pop("interference")
            check_is_interference(sources)
            changes["interference_at_relay"], changes["interference_at_users"] = (
                sources or Interference()
            )
        design = dataclasses.replace(self, **changes)  # type: ignore[type-var]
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


class LinearDesign(BaseDesign):
    """The design of a relay that amplifies, which has a digital ``core`` between F_r and F_rᵀ."""

    core: tf.Tensor


def scaled_precoders(d: tf.Tensor, p_user: tf.Tensor) -> tf.Tensor:
    """√(p_k/N_U)·D_k, in double precision."""
    return scale_matrices(double(d), sqrt(double(p_user) / d.shape[-2]))
