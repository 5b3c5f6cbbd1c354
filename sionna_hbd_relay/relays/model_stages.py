"""One Keras model in the place of a relay's beamformer, precoder and amplifier."""

from typing import Any

import keras
import tensorflow as tf

from ..arguments.inputs import as_matrices
from ..kernels import precoding
from ..layers.anomax import ANOMAXAmplifier
from ..layers.stage import serializable
from .calling import call_stage
from .stages import Stages

_DECLARATIONS = "is_analog", "needs_amplitudes", "num_rf_chains"
_REFUSED = {
    **dict.fromkeys(["beamformer", "precoder", "amplifier"], "make that stage a part of the model"),
    **dict.fromkeys(["phase_bits", "num_rf_chains", "beta"], "set it on the model's own layer"),
    "whiten": "put a NoiseWhitener into the model",
    "balance_pairs": "put a PairBalancer into the model",
    "stream_selection": "give TwoWayRelay the model's layers as stages",
}


def from_model(cls: Any, model: keras.layers.Layer, num_user_ant: int, **kwargs: Any) -> Any:
    r"""Build a hybrid relay whose matrices come from one Keras model.

    The model runs once in each design. It gives F_r and the digital core C, whole or as factors:

    .. math::
        W = \alpha \, F_r^T \, C \, F_r, \qquad
        C = B_r^T \, \mathrm{blkdiag}(T_1, \ldots, T_K) \, B_r.

    The paper's Algorithm 1 adds the gain α and the users' filters, so C may have any scale. The
    relay is for flat channels. For a band, give :class:`TwoWayRelay` the layers as stages.

    Args:
        model: A functional, Sequential or subclassed model from ``h`` [batch, N_R, 2·K·N_U] to
            ``[f_r, b_r, t]`` or ``[f_r, core]``. All are complex: ``f_r`` [batch, M_R, N_R],
            ``b_r`` [batch, K, 2·N_U, M_R], ``t`` [batch, K, 2·N_U, 2·N_U] and ``core``
            [batch, M_R, M_R]. Like a beamformer, its ``call`` may ask for the powers, the noise
            levels, ``err_var`` and ``interference``, and it may declare ``needs_amplitudes``,
            ``is_analog`` or ``num_rf_chains``.
        num_user_ant: The number of antennas of each user, N_U.
        kwargs: Other arguments of :class:`TwoWayRelay`, such as ``user_filter`` or ``adc_bits``.
            Those that set up the three stages are refused, and so is ``stream_selection``.

    >>> import sionna_hbd_relay as hbd
    >>> h = keras.Input((4, 2), dtype="complex64")
    >>> f_r = hbd.EGCBeamformer()(h)
    >>> b_r = hbd.BDPrecoder(num_user_ant=1)(f_r @ h)
    >>> t = hbd.ANOMAXAmplifier()(hbd.pair_channels(b_r, f_r @ h))
    >>> relay = hbd.TwoWayRelay.from_model(keras.Model(h, [f_r, b_r, t]), num_user_ant=1)
    >>> relay.design([[1, 1], [1, -1], [1, 1j], [1, -1j]], 10.0, 10.0).f_r.shape
    TensorShape([2, 4])
    """
    if not isinstance(model, keras.layers.Layer):
        raise ValueError(f"model={model!r} is no Keras model: give an instance of keras.Model.")
    for name, fix in _REFUSED.items():
        if (value := kwargs.pop(name, None)) is not None and value is not False:
            raise ValueError(f"{name}={value!r} does not apply to a relay from a model: {fix}.")
    # The relay never calls this amplifier. It tells links of an error floor, and sweeps of β.
    found = [x for x in model._flatten_layers() if isinstance(x, ANOMAXAmplifier)]
    amplifier = ANOMAXAmplifier(found[0].beta) if found else keras.layers.Identity()
    return cls(num_user_ant, beamformer=ModelStages(model), amplifier=amplifier, **kwargs)


def _declaration(name: str, default: object = None) -> Any:
    """A property with what the model declares, or else the layer that gives its F_r."""

    def read(self: "ModelStages") -> object:
        is_functional = isinstance(self.model, keras.Function)
        source = self.model.outputs[0]._keras_history.operation if is_functional else None
        return getattr(self.model, name, getattr(source, name, default))

    return property(read)


@serializable
class ModelStages(keras.layers.Layer):
    """The ``beamformer`` of a relay from a model, which gives the digital matrices too."""

    is_analog = _declaration("is_analog", True)
    needs_amplitudes = _declaration("needs_amplitudes", False)
    num_rf_chains = _declaration("num_rf_chains")

    def __init__(self, model: keras.layers.Layer, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.model, self.built = model, True

    @property
    def phase_bits(self) -> int | None:
        """The resolution of the model's phase shifters, which an optimizer must keep."""
        bits = (getattr(x, "phase_bits", None) for x in self.model._flatten_layers())
        return next(filter(None, bits), None)

    def matrices(self, h: tf.Tensor, given: Stages) -> tuple[tf.Tensor, tuple[Any, ...]]:
        """Run the model on one batch axis, and give F_r and (B_r, T, core) on those of ``h``."""
        if given.band.is_wide:
            raise ValueError(
                "A model gives each channel its own F_r, but a band has one for all subcarriers: "
                "use its layers as stages, in TwoWayRelay(beamformer=, precoder=, amplifier=)."
            )
        batch = h.shape[:-2]

        def flat(x: tf.Tensor) -> tf.Tensor:
            return tf.reshape(x, [-1, *x.shape[batch.rank :]])

        def on_batch(x: tf.Tensor) -> tf.Tensor:
            shape = tf.concat([tf.shape(h)[:-2], x.shape[1:]], 0)
            return tf.ensure_shape(tf.reshape(x, shape), [*batch, *x.shape[1:]])

        conditions = given.conditions
        offers = {name: flat(x) for name, x in conditions.levels(h.dtype.real_dtype).items()}
        if (sources := conditions.interference_at_relay) is not None:
            offers["interference"] = flat(precoding.over_noise(sources, conditions.no_relay))
        if given.training is not None:
            offers["training"] = given.training
        f_r, *digital = map(on_batch, self._outputs(flat(h), offers, 2 * given.num_user_ant))
        if len(digital) == 1:
            return tf.cast(f_r, h.dtype), (None, None, digital[0])
        return tf.cast(f_r, h.dtype), (digital[0], digital[1], precoding.digital_core(*digital))

    def _outputs(self, h: tf.Tensor, offers: dict[str, Any], pair_size: int) -> list[tf.Tensor]:
        """The model's outputs for a batch [B, N_R, 2·K·N_U], checked and as complex128."""
        (size, num_ant, width), graph = h.shape, getattr(self.model, "_functional", self.model)
        inputs = [x.shape for x in graph.inputs] if isinstance(graph, keras.Function) else [None]
        if len(inputs) > 1 or not h.shape.is_compatible_with(inputs[0]):
            raise ValueError(
                f"The model takes {inputs}, but h is {h.shape}: start it with one "
                f"keras.Input({(num_ant, width)}, dtype='{h.dtype.name}')."
            )
        outputs = call_stage(self.model, [h], offers)
        if not isinstance(outputs, list | tuple) or len(outputs) not in (2, 3):
            found = tf.nest.map_structure(lambda x: str(getattr(x, "shape", x)), outputs)
            raise ValueError(
                f"The model returned {found}: return the list [f_r, b_r, t] or [f_r, core]. A "
                "model that gives F_r alone is a stage, for TwoWayRelay(beamformer=model)."
            )
        outputs = [as_matrices("The model's output", x, tf.complex128) for x in outputs]
        chains, pairs = min(outputs[0].shape[-2], num_ant), [width // pair_size, pair_size]
        shapes = {"f_r": [chains, num_ant], "core": [chains, chains]}
        if len(outputs) == 3:
            shapes = {"f_r": shapes["f_r"], "b_r": [*pairs, chains], "t": [*pairs, pair_size]}
        for x, (name, shape) in zip(outputs, shapes.items(), strict=True):
            if x.shape[1:].as_list() != shape or not x.shape[:1].is_compatible_with([size]):
                raise ValueError(
                    f"The model returned {name} of shape {x.shape}, where {(size, *shape)} is "
                    "expected: return [f_r, b_r, t] or [f_r, core] in this order, with f_r as "
                    "[batch, M_R, N_R], and give the model and the relay the same num_user_ant."
                )
        return outputs

    def get_config(self) -> dict[str, Any]:
        model = keras.saving.serialize_keras_object(self.model)
        # Keras would build it on a real input. The relay builds it by a design, and needs no loss.
        model = {n: x for n, x in model.items() if n not in ("build_config", "compile_config")}
        declared = {name: getattr(self, name) for name in _DECLARATIONS}
        return {**super().get_config(), "model": model, "declared": declared}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "ModelStages":
        """Load the model, and restore its declarations, which Keras does not save."""
        config = dict(config)
        declared, model = config.pop("declared"), config.pop("model")
        stages = cls(keras.saving.deserialize_keras_object(model), **config)
        for name, value in declared.items():
            if getattr(stages, name) != value:
                setattr(stages.model, name, value)
        return stages
