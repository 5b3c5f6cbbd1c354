"""Releases 0.3 and 0.4 need this: their digest of a user's relay, by which its points are found.

It covered all attributes. Those that were private then are written out here, and not read.
"""

import functools
import hashlib
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import keras
import numpy as np

from ..relays.base import Relay
from ..relays.two_way import TwoWayRelay
from ..seeding import shared_generators
from ..settings import Point
from ..studies.store.fingerprint import PLAIN, telling_attributes

_CODE = type | types.FunctionType | types.MethodType | types.ModuleType
_BOOKKEEPING = ("_self_", "_build_", "_auto_config", "_path", "_name_based", "_update_uid")
# The settings that counted at their defaults too, by the class that had them.
_SETTINGS = {
    "Relay": "user_beams num_user_beams stream_selection selection_weights adc power_amplifier",
    "TwoWayRelay": "optimizer whiten balance_pairs printed_alpha",
    "RelayOptimizer": "num_steps objective weights",
    "AnalogBeamformer": "num_rf_chains phase_bits",
    "SubspaceBeamformer": "num_iterations",
    "SubarrayBeamformer": "num_iterations",
    "RefinedBeamformer": "num_steps",
    "ANOMAXAmplifier": "beta",
    "WhiteningSVD": "num_streams power_allocation",
    "UserBeams": "kind phase_bits",
    "SoftLimiter": "backoff_db",
}
_ROLES = "user_beams power_control beamformer adc power_amplifier user_filter precoder amplifier"


def old_digest(relay: Relay, hardware: Point) -> str:
    """Hash a relay with the ``hardware`` that a sweep puts on it, as those releases did."""
    attributes = _attributes(relay)
    if (bits := hardware.get("adc_bits")) is not None:
        attributes["adc"] = _layer("Quantizer", bits=bits)
    if (backoff_db := hardware.get("backoff_db")) is not None:
        attributes["power_amplifier"] = _layer("SoftLimiter", backoff_db=backoff_db)
    if (bits := hardware.get("phase_bits")) is not None:
        attributes["_imposed_phase_bits"] = bits
    digest, seen = hashlib.sha256(), {id(x): x for x in [relay, *shared_generators()]}
    try:
        for part in _parts([type(relay), attributes, [w.value for w in relay.weights]], seen):
            content = part if isinstance(part, bytes) else repr(part).encode()
            digest.update(len(content).to_bytes(8, "big") + content)
    except (NotImplementedError, TypeError, ValueError):
        return "none"  # those releases failed here too, and so stored nothing
    return digest.hexdigest()[:16]


def _parts(x: Any, seen: dict[int, object]) -> Iterator[object]:
    """Yield the plain values inside ``x``. Code counts by its name, and each object once."""
    if isinstance(x, PLAIN):
        yield x
    elif isinstance(x, np.ndarray | np.bool_) or hasattr(type(x), "numpy"):
        yield from (tuple(x.shape), np.asarray(x).tobytes())
    elif isinstance(x, _CODE) or hasattr(x, "python_function"):
        yield getattr(x, "__name__", None)
    elif id(x) not in seen:
        seen[id(x)] = x
        yield len(contents := _contents(x))
        for part in contents:
            yield from _parts(part, seen)


def _contents(x: Any) -> list[object]:
    if isinstance(x, Mapping):
        return [(key, x[key]) for key in sorted(x, key=str)]
    if isinstance(x, list | tuple | set | frozenset):
        return list(x) if isinstance(x, list | tuple) else sorted(x, key=repr)
    if isinstance(x, functools.partial):
        return [x.func, x.args, x.keywords]
    contents: list[object] = [type(x), _attributes(x)]
    if isinstance(x, keras.layers.Layer):
        contents.append([w.value for w in x.weights])
    if isinstance(x, keras.Function):
        contents += [(type(op), {**op.get_config(), "name": None}) for op in x.operations]
    return contents


def _attributes(x: Any) -> dict[str, object]:
    """Return the attributes that ``x`` had in those releases, and any new setting that it uses."""
    kept = getattr(x, "__dict__", {})
    names = (n for n in telling_attributes(x) if n in kept and not n.startswith(_BOOKKEEPING))
    found = {name: kept[name] for name in names}
    for kind in type(x).__mro__:
        if kind.__module__.startswith("sionna_hbd_relay."):
            found |= {name: getattr(x, name) for name in _SETTINGS.get(kind.__name__, "").split()}
    if isinstance(x, Relay) and x.power_control_in_use is not None:
        found["_was_given_power_control"] = True
    if isinstance(x, keras.layers.Layer) and "_layers" not in found:
        # Keras's list of the layers inside, without those that only a private attribute holds.
        private = _ids(v for n, v in kept.items() if n != "_layers") - _ids(found.values())
        found["_layers"] = layers = [v for v in x._layers if id(v) not in private]
    if TwoWayRelay in type(x).__mro__:  # other protocols may pass for instances of it
        found["_whitener"] = _layer("NoiseWhitener", precision="double")
        found["_balancer"] = _layer("PairBalancer", precision="double")
        # They followed the constructor's parts, of which the amplifier was the last.
        at = sum(isinstance(getattr(x, role), keras.layers.Layer) for role in _ROLES.split())
        at = layers.index(x.amplifier) + 1 if x.amplifier in layers[:at] else at
        layers[at:at] = found["_whitener"], found["_balancer"]
    return found


def _ids(values: Iterable[object]) -> set[int]:
    return {id(x) for v in values for x in (v if isinstance(v, list | tuple) else [v])}


def _layer(name: str, **attributes: object) -> list[object]:
    """Return the contents of a layer without weights."""
    return [name, {"_layers": [], **attributes}, []]
