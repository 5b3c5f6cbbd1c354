"""A design that a user passes, and the channels and signals that come with it."""

from typing import TypeVar

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import align, batch_shape, insert_axes, missing_axes, spread_level
from ..arguments.inputs import TensorLike, as_matrices, as_tensor, dtype_of
from .base import BaseDesign
from .conditions import LEVELS, read_square
from .interference import read_interference

AnyDesign = TypeVar("AnyDesign", bound=BaseDesign)

_ROUNDED = ("h", "f_r", "d", "q")  # to the relay's precision; the digital stages never are


def read_design(design: AnyDesign) -> AnyDesign:
    """A design whose fields may be arrays or numbers, as checked tensors."""
    if not isinstance(design, BaseDesign):
        raise ValueError(
            f"design is a {type(design).__name__}: give the result of TwoWayRelay.design, after h."
        )
    cdtype, matrices = dtype_of(design.h), design.MATRICES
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
    for name, per_user in LEVELS.items():
        level = getattr(design, name)
        if tf.is_tensor(level) and level.shape.rank == h.shape.rank - 2 + per_user:
            fields[name] = as_tensor(name, level, cdtype.real_dtype)
        elif level is not None:
            spread = spread_level(name, level, h, num_users if per_user else None)
            fields[name] = tf.cast(spread, cdtype.real_dtype)
    if not all(_is_on_axes_of(h, sources) for sources in design.interference):
        fields["interference"] = read_interference(design.interference, h)
    for name in "h_loop", "h_users":
        if design.duplex == "half" and getattr(design, name) is not None:
            checks.warn(checks.unused_in_half_duplex(name == "h_loop"))
            fields[name] = None
        elif not _is_on_axes_of(h, getattr(design, name)):
            fields[name] = read_square(name, getattr(design, name), h)
    if design.loop_guess is not None and design.loop_guess.shape.rank != fields["core"].shape.rank:
        fields["loop_guess"] = None
    return design.restated(**fields)


def _is_on_axes_of(h: tf.Tensor, x: tf.Tensor | None) -> bool:
    return x is None or (tf.is_tensor(x) and (x.shape.rank, x.dtype) == (h.shape.rank, h.dtype))


def _check_sizes(fields: dict[str, tf.Tensor]) -> None:
    found = {name: list(x.shape[-3 if name in ("d", "q") else -2 :]) for name, x in fields.items()}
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


def align_with_design(
    design: AnyDesign, **given: TensorLike | None
) -> tuple[AnyDesign, list[tf.Tensor]]:
    """A design, and the channels and signals that it is used with, checked and on common axes.

    Arguments are named as in the public functions. They are returned in their order.
    """
    design, own_channel = read_design(design), design.h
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
    design = design.map(lambda x: insert_axes(x, missing["the design"]))
    found = {name: insert_axes(x, missing[name]) for name, x in arrays.items()}
    # The design's own channel stays the same object, which spares the metrics some products.
    return design, [found.get(name, x if x is None else design.h) for name, x in given.items()]


def _read_channel(name: str, value: TensorLike, known: tf.Tensor) -> tf.Tensor:
    h = as_matrices(name, value, known.dtype, "N_R, 2·K·N_U")
    if h.shape[-2:] != known.shape[-2:]:
        raise ValueError(
            f"{name} has shape {h.shape}, but the design was made for shape {known.shape}: give a "
            "channel of that shape."
        )
    return h


def _read_signal(name: str, value: TensorLike, dtype: tf.DType, sizes: dict[str, int]) -> tf.Tensor:
    x = as_tensor(name, value, dtype)
    if x.shape[-len(sizes) - 1 : -1].as_list() != list(sizes.values()):
        axes = ", ".join(f"{axis}={size}" for axis, size in sizes.items())
        raise ValueError(
            f"{name} has shape {x.shape}, but this design needs [..., {axes}, num_symbols]."
        )
    return x
