"""A relay's SE as a Keras layer."""

import keras
import numpy as np
import pytest
from helpers import audit, literal_se, rayleigh, relay_of
from support.models import Network

import sionna_hbd_relay as hbd

H = rayleigh(16, 8, 4).astype("complex64")


def negative(_, se):
    return -se


def model_of(relay, *levels):
    h = keras.Input((8, 4), dtype=relay.cdtype.name)
    return keras.Model(h, hbd.SpectralEfficiency(relay, *levels)(h))


def test_a_saved_model_gives_the_literal_se_in_watts(tmp_path):
    h, levels = rayleigh(3, 8, 4) * 1e-6, (np.arange(1.0, 5), 10.0, 4e-13, 9e-13)
    model_of(hbd.TwoWayRelay(1, precision="double"), *levels).save(tmp_path / "se.keras")
    loaded = keras.saving.load_model(tmp_path / "se.keras")
    assert (loaded.output.shape, loaded.output.dtype) == ((None, 4), "float64")
    np.testing.assert_allclose(loaded(h), literal_se(h, 1, 1, *levels), rtol=1e-6)


@pytest.mark.parametrize("scheme", ["one-way", "df"])
def test_it_takes_any_protocol(scheme):
    relay = relay_of(scheme, 1)
    expected = audit(H[:2], relay.design(H[:2], 5.0, 8.0))[0]
    np.testing.assert_allclose(model_of(relay, 5.0, 8.0)(H[:2]), expected, atol=1e-3)


def test_fit_trains_a_network_and_a_file_keeps_its_weights(tmp_path):
    keras.utils.set_random_seed(0)
    model = model_of(hbd.TwoWayRelay.from_model(Network(), 1))
    assert len(model.trainable_weights) == 2
    before = model(H)
    assert not np.allclose(model(H, training=True), before, atol=1e-3)  # by dropout
    model.compile(keras.optimizers.Adam(0.03), loss=negative, jit_compile=False)
    model.fit(np.tile(H, [30, 1, 1]), np.zeros(480), batch_size=16, verbose=0)
    after = model(H)
    assert np.mean(after) > 1.5 * np.mean(before)
    model.save(tmp_path / "se.keras")
    loaded = keras.saving.load_model(tmp_path / "se.keras", compile=False)
    np.testing.assert_array_equal(loaded(H), after)


def test_a_design_for_a_keras_tensor_points_to_the_layer():
    with pytest.raises(ValueError, match="h is a KerasTensor.*SpectralEfficiency"):
        hbd.TwoWayRelay(1).design(keras.Input((8, 4), dtype="complex64"), 1.0, 1.0)


@pytest.mark.filterwarnings("ignore:.*without an imaginary part")
def test_a_model_that_would_drop_the_imaginary_part_is_refused():
    with pytest.raises(ValueError, match="real part: start the model"):
        keras.Sequential([hbd.SpectralEfficiency(hbd.TwoWayRelay(1))])(H)
