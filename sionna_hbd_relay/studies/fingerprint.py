"""A digest that changes when a user's relay does: its settings, its weights or its code."""

import functools
import hashlib
import numbers
import types
from collections.abc import Iterator, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

_LIBRARIES = {
    "builtins",
    "abc",
    "keras",
    "numpy",
    "scipy",
    "sionna",
    "tensorflow",
    "sionna_hbd_relay",
}

# Keras and TensorFlow keep their books in attributes like these, which change with every use.
_BOOKS = (
    "_self_",
    "_build_",
    "_channel_shape",
    "_auto_config",
    "_path",
    "_name_based",
    "_update_uid",
)


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:16]


@functools.cache
def _layer_attributes() -> set[str]:
    inputs = keras.Input([1])
    layer = keras.layers.Identity()
    return {*vars(layer), *vars(keras.Model(inputs, layer(inputs)))} - {"_layers"}


def _parts(x: Any, seen: dict[int, Any]) -> Iterator[Any]:
    if x is None or isinstance(x, str | bytes | numbers.Number | tf.DType | np.dtype):
        yield x
    elif isinstance(x, np.ndarray) or hasattr(type(x), "numpy"):  # a tensor or a variable
        yield from (tuple(x.shape), np.asarray(x).tobytes())
    elif id(x) not in seen:
        seen[id(x)] = x  # held, so that no other object gets its id
        for part in _contents(x):
            yield from _parts(part, seen)


def _contents(x: Any) -> Iterator[Any]:
    if isinstance(x, Mapping):
        yield from ((key, x[key]) for key in sorted(x, key=str))
    elif isinstance(x, list | tuple | set | frozenset):
        yield from sorted(x, key=repr) if isinstance(x, set | frozenset) else x
    elif isinstance(x, types.CodeType):
        yield from (x.co_code, x.co_names, x.co_consts)
    elif isinstance(
        x, types.MethodType | functools.partial | staticmethod | classmethod | property
    ):
        names = "__func__", "__self__", "func", "args", "keywords", "fget"
        yield from (getattr(x, name, None) for name in names)
    elif isinstance(x, types.ModuleType):
        yield x.__name__
    elif isinstance(x, type | types.FunctionType):
        yield x.__name__
        if (x.__module__ or "").partition(".")[0] not in _LIBRARIES:
            yield from _own_code(x)
    else:
        yield type(x)
        books = _layer_attributes() if isinstance(x, keras.layers.Layer) else ()
        attributes = getattr(x, "__dict__", {}).items()
        if not hasattr(x, "python_function"):
            yield {n: v for n, v in attributes if n not in books and not n.startswith(_BOOKS)}
        yield getattr(x, "python_function", None)  # of a tf.function
        yield [w.value for w in x.weights] if books else None
        if isinstance(x, keras.Function) and isinstance(x, keras.Model):
            yield [(type(op), _unnamed(op.get_config())) for op in x.operations]


def _own_code(x: Any) -> Iterator[Any]:
    if isinstance(x, type):
        yield {n: v for n, v in vars(x).items() if callable(v) or not n.startswith("_")}
        yield x.__bases__
        return
    cells = [cell.cell_contents for cell in x.__closure__ or ()]
    used = [x.__globals__.get(name) for name in _names(x.__code__)]
    yield from (*cells, *used)
    yield from (x.__code__, x.__defaults__, x.__kwdefaults__)


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(x) for x in code.co_consts if isinstance(x, types.CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def _unnamed(config: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in config.items() if name != "name"}
