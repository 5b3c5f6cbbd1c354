"""What the layers share: Sionna's conventions on top of Keras's."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sionna.phy import dtypes

from .. import checks
from ..arguments.batch_axes import align
from ..arguments.inputs import as_matrices, as_tensor, read_precision
from ..kernels.runtime import no_autograph

serializable = keras.saving.register_keras_serializable("sionna_hbd_relay")


_PRECISIONS = {"float32": "single", "complex64": "single"}
_PRECISIONS |= {"float64": "double", "complex128": "double"}


def _precision_of(dtype: object, precision: str | None) -> str:
    """Read the precision from Keras's ``dtype`` or Sionna's ``precision``, which must agree."""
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

    A call may name another ``precision`` than the layer's own. The relay does so where rounding
    between two stages would undo the nulling on an ill-conditioned channel.
    """

    _inputs: dict[str, int]  # each input's name, and its number of axes after the batch axes

    def __init_subclass__(cls) -> None:
        if "compute" in vars(cls):
            checks.warn(f"{cls.__name__}.compute is never called: override call instead.")

    @no_autograph
    def __call__(self, *inputs: Any, **kwargs: Any) -> Any:
        names = list(self._inputs)
        inputs += tuple(kwargs.pop(name) for name in names[len(inputs) :] if name in kwargs)
        if len(inputs) != len(names):
            raise TypeError(f"{type(self).__name__} takes the inputs ({', '.join(names)}).")
        dtype, given = (
            self._cdtype_for(kwargs.get("precision")),
            dict(zip(names, inputs, strict=True)),
        )
        if not any(isinstance(x, keras.KerasTensor) for x in inputs):
            matrices = {n: (as_matrices(n, x, dtype), self._inputs[n]) for n, x in given.items()}
            return super().__call__(*align(**matrices), **kwargs)
        for name, x in given.items():
            if isinstance(x, keras.KerasTensor) and "complex" not in x.dtype:
                checks.warn(
                    f"{type(self).__name__} gets {name} from a Keras model as {x.dtype}, without "
                    f"an imaginary part: start the model with keras.Input(shape, dtype="
                    f"'{dtype.name}')."
                )
        arrays = (x if hasattr(x, "dtype") else np.asarray(x) for x in inputs)
        return super().__call__(*arrays, **kwargs)

    def build(self, *shapes: tf.TensorShape) -> None:
        """Stages have no weights."""

    def _cdtype_for(self, precision: str | None) -> tf.DType:
        return dtypes[read_precision(precision or self.precision)]["tf"]["cdtype"]

    def _round(self, x: tf.Tensor, precision: str | None) -> tf.Tensor:
        """``x`` as a complex tensor in the precision of this call."""
        return as_tensor("x", x, self._cdtype_for(precision))
