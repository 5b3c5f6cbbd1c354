"""What the layers share: Sionna's conventions on top of Keras's."""

import inspect
from typing import Any

import keras
import tensorflow as tf
from sionna.phy import dtypes

from .. import checks
from ..kernels.runtime import no_autograph
from .batch_axes import align
from .foreign import call_foreign
from .inputs import as_matrices, as_tensor, read_precision

serializable = keras.saving.register_keras_serializable("sionna_hbd_relay")


_PRECISIONS = {"float32": "single", "complex64": "single"}
_PRECISIONS |= {"float64": "double", "complex128": "double"}


def _precision_of(dtype: Any, precision: str | None) -> str:
    """Keras's ``dtype`` and Sionna's ``precision`` are two names for one setting."""
    if dtype is None or isinstance(dtype, dict):  # a saved policy comes with its precision
        return read_precision(precision)
    name = getattr(dtype, "name", None) or getattr(dtype, "__name__", None) or str(dtype)
    implied = _PRECISIONS[checks.choice("dtype", name, _PRECISIONS)]
    if precision not in (None, implied):
        raise ValueError(f"dtype={name} contradicts precision={precision!r}: give one of them.")
    return implied


class PrecisionLayer(keras.layers.Layer):
    """A Keras layer with Sionna's ``precision``, ``cdtype`` and ``rdtype``."""

    def __init__(self, *, precision: str | None = None, **kwargs: Any) -> None:
        precision = _precision_of(kwargs.pop("dtype", None), precision)
        kwargs["dtype"] = dtypes[precision]["tf"]["rdtype"].name
        kwargs.setdefault("autocast", False)
        super().__init__(**kwargs)
        self.precision = precision

    @property
    def cdtype(self) -> tf.DType:
        return dtypes[self.precision]["tf"]["cdtype"]

    @property
    def rdtype(self) -> tf.DType:
        return dtypes[self.precision]["tf"]["rdtype"]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "precision": self.precision}


class Stage(PrecisionLayer):
    """A layer from complex matrices to complex matrices.

    ``compute`` holds the maths and may return more digits than the layer's precision. The relay
    chains ``compute``, because rounding between the stages would undo the nulling on an
    ill-conditioned channel.
    """

    def compute(self, *inputs: Any, **optional: Any) -> Any:
        raise NotImplementedError

    def _input_names(self) -> list[str]:
        parameters = inspect.signature(self.compute).parameters.values()
        return [p.name for p in parameters if p.default is p.empty]

    @no_autograph
    def __call__(self, *inputs: Any, **kwargs: Any) -> Any:
        names = self._input_names()
        inputs += tuple(kwargs.pop(name) for name in names[len(inputs) :] if name in kwargs)
        if len(inputs) != len(names):
            raise TypeError(f"{type(self).__name__} takes the inputs ({', '.join(names)}).")
        tensors = [
            x if isinstance(x, keras.KerasTensor) else as_matrices(name, x, self.cdtype)
            for name, x in zip(names, inputs, strict=True)
        ]
        for name, x in zip(names, tensors, strict=True):
            if "complex" not in str(x.dtype):
                checks.warn(
                    f"{type(self).__name__} gets {name} from a Keras model as {x.dtype}, without "
                    f"an imaginary part: start the model with keras.Input(shape, dtype="
                    f"'{self.cdtype.name}')."
                )
        return super().__call__(*tensors, **kwargs)

    def build(self, *shapes: Any) -> None:
        """Stages have no weights."""

    def call(self, *inputs: tf.Tensor) -> Any:
        named = zip(self._input_names(), inputs, strict=True)
        outputs = self.compute(*align(**{n: (as_tensor(n, x, self.cdtype), 2) for n, x in named}))
        return tf.nest.map_structure(lambda x: tf.cast(x, self.cdtype), outputs)


def is_builtin(stage: Any) -> bool:
    """Whether ``compute`` is all that calling this layer does."""
    return isinstance(stage, Stage) and type(stage).call is Stage.call


def run_stage(stage: Any, cdtype: tf.DType, *inputs: tf.Tensor) -> Any:
    """Run one of our stages without rounding, or any other layer at ``cdtype``."""
    if is_builtin(stage):
        return stage.compute(*inputs)
    outputs = call_foreign(stage, *(tf.cast(x, cdtype) for x in inputs))
    return tf.nest.map_structure(lambda x: as_tensor("output", x, tf.complex128), outputs)
