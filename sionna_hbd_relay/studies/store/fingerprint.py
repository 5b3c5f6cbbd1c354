"""A digest of a user's relay: its settings and weights. Spot checks look after its code."""

import functools
import hashlib
import inspect
import numbers
import os
import re
import types
from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from ...seeding import shared_generators

PLAIN = str | bytes | numbers.Number | slice | range | tf.DType | None
# Keras and TensorFlow add attributes like these as a layer is used.
_BOOKKEEPING = re.compile("_self_|_build_|_auto_config|_name_based|_update_uid|_path$")


def fingerprint(relay: keras.layers.Layer, with_code: bool = False) -> str:
    """Hash a relay for a point's ID. What enters is this, of the relay and of all that it holds:

    - of a class or a function, its name;
    - of an object, its class and its :func:`telling_attributes`;
    - of a layer, its weights too;
    - of a functional model, its operations and what each is called with.

    ``with_code`` adds which code it is, and the values that it has captured. Such a digest holds
    only in this process.
    """
    known = {id(x): (x, "shared") for x in shared_generators()}

    def digest(x: object) -> str:
        if id(x) not in known:
            known[id(x)] = x, "cycle"  # x is held, so that no other object gets its id
            found = _contents(x)
            if with_code and callable(x) and isinstance(found, list):
                found += _code(x)
            content = found if isinstance(found, bytes) else "".join(map(digest, found)).encode()
            known[id(x)] = x, hashlib.sha256(content).hexdigest()
        return known[id(x)][1]

    digest(relay)
    # A user's layer counts even if only a private attribute of ours leads to it.
    unseen = [x for x in relay._flatten_layers() if id(x) not in known and not _is_ours(type(x))]
    return digest([relay, *unseen])[:16]


def _contents(x: Any) -> bytes | list[object]:
    """Give a plain value's bytes, or list what ``x`` holds, in an order that never changes."""
    if isinstance(x, PLAIN | os.PathLike):
        return repr(x).encode()
    if isinstance(x, keras.KerasTensor):
        operation, node, output = x._keras_history
        arguments = operation._inbound_nodes[node].arguments
        return [operation, arguments.args, arguments.kwargs, output]
    if isinstance(x, np.ndarray | np.bool_) or hasattr(type(x), "numpy"):  # or a tensor
        return repr(tuple(x.shape)).encode() + np.asarray(x).tobytes()
    if isinstance(x, Mapping):
        return [(key, x[key]) for key in sorted(x, key=str)]
    if isinstance(x, list | tuple | set | frozenset):
        return list(x) if isinstance(x, list | tuple) else sorted(x, key=repr)
    if isinstance(x, functools.partial):
        return [x.func, x.args, x.keywords]
    if hasattr(x, "__name__"):  # a class, a module or any kind of function
        return [x.__name__, x.__self__ if inspect.ismethod(x) else None]
    if isinstance(x, keras.initializers.Initializer):  # which draws a new seed as it is loaded
        return [type(x)]
    contents = [type(x), telling_attributes(x)]
    if isinstance(x, keras.layers.Layer):
        contents += [x._trainable_variables, x._non_trainable_variables]
    if isinstance(x, keras.Function):  # from the inputs on, which keeps the recursion shallow
        depths = sorted(x._nodes_by_depth, reverse=True)
        contents += [node.outputs for depth in depths for node in x._nodes_by_depth[depth]]
    return contents


def _code(x: Any) -> list[object]:
    """List what tells a function or a class from another of the same name."""
    if isinstance(x, type):
        return [vars(base) if "<locals>" in base.__qualname__ else id(base) for base in x.__mro__]
    x = getattr(x, "python_function", x)  # of a tf.function
    if not inspect.isfunction(x := getattr(x, "__func__", x)):
        return []
    captured = [cell.cell_contents for cell in x.__closure__ or () if cell != types.CellType()]
    return [id(x.__code__), x.__defaults__, x.__kwdefaults__, captured]


def telling_attributes(x: object) -> dict[str, Any]:
    """Return an object's attributes, without those that say nothing of what it computes.

    Those are Keras's, this package's private ones, and its settings at their defaults. So the
    package may rename the private ones and gain settings, and no ID changes.
    """
    slots = (name for name, _ in inspect.getmembers(type(x), inspect.ismemberdescriptor))
    found = {name: getattr(x, name, None) for name in slots if not name.startswith("__")}
    found |= getattr(x, "__dict__", {})
    ours = _our_attributes(type(x))
    if isinstance(x, keras.Operation):
        left_out = _keras_attributes() - (set() if ours else {"_layers"})
        found = {n: v for n, v in found.items() if not (n in left_out or _BOOKKEEPING.match(n))}
    return {
        name: v
        for name, v in found.items()
        if name not in ours
        or not (name.startswith("_") or (isinstance(v, PLAIN | tuple) and v == ours[name]))
    }


def _our_attributes(kind: type) -> dict[str, object]:
    """Return the attributes that this package's classes among ``kind``'s bases name, with defaults.

    The names come from the classes' code, since an instance does not tell who set an attribute.
    """
    names: dict[str, object] = {}
    defaults: dict[str, object] = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        for method in filter(inspect.isfunction, (getattr(base, x, None) for x in vars(base))):
            names |= dict.fromkeys(inspect.unwrap(method).__code__.co_names)
        names |= dict.fromkeys(vars(base))
        arguments = inspect.signature(vars(base).get("__init__", lambda: None)).parameters
        defaults |= {**vars(base), **{name: x.default for name, x in arguments.items()}}
    return {name: defaults.get(name) for name in names}


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == __name__.partition(".")[0]


@functools.cache
def _keras_attributes() -> set[str]:
    """Return the attributes that Keras gives every layer or model."""
    inputs = keras.Input([1])
    layer = keras.layers.Identity()
    return {*vars(layer), *vars(keras.Model(inputs, layer(inputs)))}
