"""The value that says how a relay and its users are set for a channel."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from ..arguments.batch_axes import align, batch_shape, insert_axes, missing_axes, spread_level
from ..arguments.inputs import as_matrices, as_tensor, dtype_of
from ..kernels.elementwise import double, scale, sqrt

# The number of axes that follow the batch axes. Another protocol's design has its own ``matrices``.
_MATRICES = {"h": 2, "f_r": 2, "core": 2, "d": 3, "q": 3}
_ROUNDED = ("h", "f_r", "d", "q")  # to the relay's precision; the digital stages never are
_LEVELS = {"p_user": 1, "p_relay": 0, "no_relay": 0, "no_user": 1, "err_var": 1}
_TYPE_NUMBERS = itertools.count(1)


class Design(NamedTuple):
    """An immutable design: W = f_rᵀ·core·f_r, and each user's filters. Read its fields by name.

    Attributes:
        f_r: [..., M_R, N_R], the analog stage. In a wideband design of a hybrid relay its
            subcarrier axis has length 1.
        core: [..., M_R, M_R], all digital stages and α. It is complex128 at either precision,
            because rounding it would undo the nulling on an ill-conditioned channel.
        d: [..., 2K, N_U, M_D], the precoders. User k sends √(p_k/N_U)·D_k·s_k.
        q: [..., 2K, M_D, N_U], the decoders.
        h: [..., N_R, 2·K·N_U], the channel or estimate that the design was made for.
        p_user, no_user: [..., 2K], each user's power limit and noise power.
        p_relay, no_relay: [...], the relay's.
        err_var: [..., 2K], the variance of the error in each entry of a user's part of ``h``,
            or None if ``h`` was taken as exact.
        b_r, t, alpha: [..., K, 2·N_U, M_R], [..., K, 2·N_U, 2·N_U] and [...], in double precision:
            the paper's factors, core = alpha·b_rᵀ·blkdiag(t)·b_r. None where a design has none.
    """

    f_r: tf.Tensor
    core: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None = None
    b_r: tf.Tensor | None = None
    t: tf.Tensor | None = None
    alpha: tf.Tensor | None = None

    def relay_matrix(self) -> tf.Tensor:
        """W of (10), [..., N_R, N_R]."""
        design = read_design(self)
        f_r = double(design.f_r)
        return tf.cast(tf.matmul(f_r, design.core @ f_r, transpose_a=True), design.h.dtype)

    def _with_gain(self, factor: tf.Tensor) -> "Design":
        """With α times a real ``factor``, a scalar or [...]."""
        core = scale(self.core, factor[..., None, None])
        return self._replace(core=core, alpha=None if self.alpha is None else self.alpha * factor)

    def _on_antennas(self) -> "Design":
        """The same W with F_r = I, for a full-RF relay whose f_r is only a basis."""
        f_r = double(self.f_r)
        return self._replace(
            f_r=identity_like(self.h),
            core=tf.matmul(f_r, self.core @ f_r, transpose_a=True),
            b_r=None if self.b_r is None else self.b_r @ f_r[..., None, :, :],
        )


class Traits(NamedTuple):
    """What a design knows beside its tensors. Its type carries this, also through graphs."""

    wide: bool = False  # the last batch axis holds the subcarriers of one band
    smooth: bool = False  # and the design varies smoothly along it
    adc: Any = None
    power_amplifier: Any = None


def traits_of(design: Design) -> Traits:
    return getattr(design, "traits", Traits())


def with_traits(design: Design, **changes: Any) -> Design:
    kind = getattr(design, "_kind", type(design))
    return _rebuild(kind, traits_of(design)._replace(**changes), tuple(design))


def _rebuild(kind: type, traits: Traits, values: tuple[Any, ...]) -> Any:
    return (kind if traits == Traits() else _type_with(kind, traits))(*values)


@functools.lru_cache(maxsize=256)
def _type_with(kind: type, traits: Traits) -> type:
    def reduce(design: Design) -> Any:
        return _rebuild, (kind, traits, tuple(design))

    # tf.function tells tuples apart by their type's name alone, so each gets its own.
    own = {"__slots__": (), "__reduce__": reduce, "_kind": kind, "traits": traits}
    return type(f"{kind.__name__}{next(_TYPE_NUMBERS)}", (kind,), own)


def num_slots(design: Design) -> int:
    """The equally long slots in which all users exchange their messages."""
    return getattr(design, "num_slots", 2)


def map_fields(function: Callable[[tf.Tensor], tf.Tensor], design: Design) -> Design:
    """``design`` with ``function`` applied to each of its tensors."""
    return type(design)(*(None if x is None else function(x) for x in design))


def read_design(design: Any) -> Design:
    """A design whose fields may be arrays or numbers, as checked tensors."""
    if not (isinstance(design, Design) or hasattr(design, "matrices")):
        raise ValueError(
            f"design is a {type(design).__name__}: give the result of TwoWayRelay.design, after h."
        )
    if "complex" in str(getattr(design.err_var, "dtype", "")):
        # It was rebuilt by position from its fields that are not None, so b_r is one place early.
        design = design._replace(err_var=None, b_r=design.err_var, t=design.b_r, alpha=design.t)
    cdtype, matrices = dtype_of(design.h), getattr(design, "matrices", _MATRICES)
    fields = {
        name: as_tensor(name, getattr(design, name), cdtype if name in _ROUNDED else tf.complex128)
        for name in matrices
    }
    _check_sizes(fields)
    aligned = align(**{f"design.{name}": (fields[name], n) for name, n in matrices.items()})
    batch_rank = max(x.shape.rank - n for x, n in zip(aligned, matrices.values(), strict=True))
    for (name, n), x in zip(matrices.items(), aligned, strict=True):
        fields[name] = insert_axes(x, range(batch_rank + n - x.shape.rank))
    h, num_users = fields["h"], fields["d"].shape[-3]
    for name, per_user in _LEVELS.items():
        level = getattr(design, name)
        if tf.is_tensor(level) and level.shape.rank == h.shape.rank - 2 + per_user:
            fields[name] = as_tensor(name, level, cdtype.real_dtype)
        elif level is not None:
            spread = spread_level(name, level, h, num_users if per_user else None)
            fields[name] = tf.cast(spread, cdtype.real_dtype)
    return design._replace(**fields)


def _check_sizes(fields: dict[str, tf.Tensor]) -> None:
    found = {name: list(x.shape[-_MATRICES.get(name, 2) :]) for name, x in fields.items()}
    if len(found["f_r"]) == 2 and len(found["d"]) == 3:
        (chains, ant), (users, n, m) = found["f_r"], found["d"]
        right = {"core": [chains] * 2, "q": [users, m, n], "h": [ant, users * n]}
        if all(found.get(name, sizes) == sizes for name, sizes in right.items()):
            return
    shapes = ", ".join(f"{name} {x.shape}" for name, x in fields.items())
    raise ValueError(
        f"The design's shapes do not fit together: {shapes}. Give f_r [..., M_R, N_R], core [..., "
        "M_R, M_R], d [..., 2K, N_U, M_D], q [..., 2K, M_D, N_U] and h [..., N_R, 2·K·N_U]."
    )


def meet(design: Any, **given: Any) -> list[Any]:
    """A design, and the channels and signals that it is used with, checked and on common axes.

    Arguments are named as in the public functions. The result is ``[design, *given.values()]``.
    """
    own_channel, design = getattr(design, "h", None), read_design(design)
    num_users, n, m = design.d.shape[-3:]
    users, relay = {"2K": num_users, "N_U": n}, {"N_R": design.h.shape[-2]}
    signals = {"s": {"2K": num_users, "M_D": m}, "x": users, "y": users}
    signals |= {"x_relay": relay, "y_relay": relay}
    arrays, shapes = {}, {"the design": batch_shape(design.h, 2)}
    for name, value in given.items():
        if name in signals:
            arrays[name] = _read_signal(name, value, design.h.dtype, signals[name])
            shapes[name] = batch_shape(arrays[name], len(signals[name]) + 1)
        elif value is not None and value is not own_channel:
            arrays[name] = _read_channel(name, value, design.h)
            shapes[name] = batch_shape(arrays[name], 2)
    missing = missing_axes(shapes)
    design = map_fields(lambda x: insert_axes(x, missing["the design"]), design)
    found = {name: insert_axes(x, missing[name]) for name, x in arrays.items()}
    # The design's own channel stays the same object, which spares the metrics some products.
    return [design, *(found.get(name, x if x is None else design.h) for name, x in given.items())]


def _read_channel(name: str, value: Any, known: tf.Tensor) -> tf.Tensor:
    h = as_matrices(name, value, known.dtype, "N_R, 2·K·N_U")
    if h.shape[-2:] != known.shape[-2:]:
        raise ValueError(
            f"{name} has shape {h.shape}, but the design was made for shape {known.shape}: give a "
            "channel of that shape."
        )
    return h


def _read_signal(name: str, value: Any, dtype: tf.DType, sizes: dict[str, int]) -> tf.Tensor:
    x = as_tensor(name, value, dtype)
    if x.shape[-len(sizes) - 1 : -1].as_list() != list(sizes.values()):
        axes = ", ".join(f"{axis}={size}" for axis, size in sizes.items())
        raise ValueError(
            f"{name} has shape {x.shape}, but this design needs [..., {axes}, num_symbols]."
        )
    return x


def scaled_precoders(d: tf.Tensor, p_user: tf.Tensor) -> tf.Tensor:
    """√(p_k/N_U)·D_k, in double precision."""
    return scale(double(d), sqrt(double(p_user) / d.shape[-2])[..., None, None])


def identity_like(h: tf.Tensor) -> tf.Tensor:
    """F_r = I for each entry of h's batch."""
    return tf.zeros_like(h[..., :1]) + tf.eye(h.shape[-2], dtype=h.dtype)
