"""Relays and their own parts are saved and loaded."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of
from support.layers import Weighted

import sionna_hbd_relay as hbd

H = rayleigh(3, 16, 8)
H_SMALL, G = rayleigh(3, 12, 8), rayleigh(3, 2, 4, 4)


@pytest.mark.filterwarnings("ignore:`build\\(\\)` was called")
@pytest.mark.filterwarnings("ignore:The beamformer needs amplitudes")
def test_weights_load_into_a_model_that_was_only_built(tmp_path):
    class Model(keras.Model):
        def __init__(self):
            super().__init__()
            self.relay = hbd.TwoWayRelay(2, beamformer=Weighted())

        def call(self, h):
            return hbd.spectral_efficiency(h, self.relay.design(h, 1.0, 1.0))

    trained, fresh = Model(), Model()
    trained(H.astype("complex64"))
    trained.relay.beamformer.gains.assign(np.arange(16.0))
    trained.save_weights(tmp_path / "a.weights.h5")
    fresh.build(H.shape)
    fresh.load_weights(tmp_path / "a.weights.h5")
    np.testing.assert_array_equal(fresh.relay.beamformer.gains, np.arange(16.0))


@keras.saving.register_keras_serializable("tests")
class Scaled(keras.layers.Layer):
    """Like most users' layers, it has a sub-layer and no build method."""

    def __init__(self, inner=None, **options):
        super().__init__(**options)
        self.inner = keras.saving.deserialize_keras_object(inner) or keras.layers.Dense(1)

    def call(self, x):
        if not isinstance(self.inner, keras.layers.Dense):
            return self.inner(x)
        return x * tf.exp(tf.complex(0.0, self.inner(tf.math.imag(x * 1j)[..., None])[..., 0]))

    def get_config(self):
        nested = isinstance(self.inner, Scaled)
        inner = keras.saving.serialize_keras_object(self.inner) if nested else None
        return {**super().get_config(), "inner": inner}


@keras.saving.register_keras_serializable("tests")
class ScaledBeamformer(Scaled):
    def call(self, h):
        return super().call(tf.linalg.adjoint(h))


@keras.saving.register_keras_serializable("tests")
class ScaledPrecoder(Scaled):
    def call(self, h_e):
        return super().call(tf.stack(tf.split(tf.linalg.adjoint(h_e), 2, -2), -3))


@keras.saving.register_keras_serializable("tests")
class ScaledFilter(Scaled):
    def call(self, h_eff, noise_cov):
        return super().call(tf.linalg.adjoint(h_eff)), h_eff


OWN_PARTS = {"beamformer": ScaledBeamformer, "precoder": ScaledPrecoder, "amplifier": Scaled}
OWN_PARTS |= {"user_filter": ScaledFilter, "adc": Scaled, "power_amplifier": Scaled}


@pytest.mark.filterwarnings("ignore:.*(bussgang|unbuilt state)")
@pytest.mark.parametrize("role", OWN_PARTS)
@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.filterwarnings("ignore:The beamformer needs amplitudes")
def test_a_part_with_sub_layers_and_no_build_loads_again(role, nested, tmp_path):
    def model():
        holder = keras.Model()
        part = OWN_PARTS[role](keras.saving.serialize_keras_object(Scaled()) if nested else None)
        holder.relay, holder.built = hbd.TwoWayRelay(2, **{role: part}), True
        return holder

    saved, fresh = model(), model()
    saved.relay(qpsk(3, 4, 2, 5), H, saved.relay.design(H, 1.0, 1.0))
    keras.saving.save_model(saved.relay, tmp_path / "a.keras")
    saved.save_weights(tmp_path / "a.weights.h5")
    fresh.load_weights(tmp_path / "a.weights.h5")
    for loaded in (keras.saving.load_model(tmp_path / "a.keras"), fresh.relay):
        assert len(loaded.weights) == 2
        np.testing.assert_equal(loaded.get_weights(), saved.relay.get_weights())


@pytest.mark.filterwarnings("ignore:.*(bussgang|unbuilt state)")
@pytest.mark.filterwarnings("ignore:This TwoWayRelay sends more")  # with some random weights
def test_converters_that_saw_no_signal_load_and_a_sweep_builds_them_once(tmp_path):
    relay = relay_of("aligned", adc=Scaled())
    relay.design(H, 1.0, 1.0)
    keras.saving.save_model(relay, tmp_path / "a.keras")
    loaded = keras.saving.load_model(tmp_path / "a.keras")
    first, again = (
        hbd.Sweep(relays={"mine": loaded}, channels=H, snr_db=0).run(tmp_path / "s", progress=False)
        for _ in range(2)
    )
    assert first == again and len(loaded.weights) == 2


def test_only_an_unregistered_class_gets_the_hint_at_import(tmp_path):
    unknown = type("Unknown", (Weighted,), {"__module__": "not_imported"})
    keras.saving.save_model(hbd.TwoWayRelay(2, beamformer=unknown()), tmp_path / "own.keras")
    (tmp_path / "broken.keras").write_text("no archive")
    for name in ("own", "broken"):
        with pytest.raises(ValueError, match="cannot be loaded") as caught:
            hbd.Sweep(relays={"mine": tmp_path / f"{name}.keras"})
        assert ("--import" in str(caught.value)) == (name == "own")


@pytest.mark.parametrize("scheme", hbd.SCHEMES)
def test_a_saved_relay_designs_the_same(scheme, tmp_path):
    relay = relay_of(scheme, num_streams=1, precision="double")
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    np.testing.assert_array_equal(se_of(loaded, H_SMALL, 5.0, 5.0), se_of(relay, H_SMALL, 5.0, 5.0))
