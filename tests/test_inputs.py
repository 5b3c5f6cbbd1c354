"""An input is taken for what it is, and a setting is neither lost nor guessed."""

import warnings

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of

import sionna_hbd_relay as hbd

H = rayleigh(3, 16, 8)


class Weighted(keras.layers.Layer):
    def build(self, shape):
        self.gains = self.add_weight(shape=shape[-2:-1], initializer="ones")

    def call(self, h):
        return tf.linalg.adjoint(h) * tf.complex(self.gains.value, 0.0)


def test_a_sequential_stage_keeps_the_imaginary_part():
    expected = se_of(hbd.TwoWayRelay(2), H, 10.0, 10.0)
    for first in ([], [keras.layers.Identity()], [keras.Input((16, 8), dtype="complex64")]):
        relay = hbd.TwoWayRelay(2, beamformer=keras.Sequential([*first, hbd.EGCBeamformer()]))
        np.testing.assert_allclose(se_of(relay, H, 10.0, 10.0), expected, rtol=1e-4)
    with pytest.warns(UserWarning, match="without an imaginary part"):
        real = keras.Sequential([keras.Input((16, 8)), hbd.EGCBeamformer()])
    with pytest.raises(ValueError, match="real input"):
        hbd.TwoWayRelay(2, beamformer=real).design(H, 1.0, 1.0)


@pytest.mark.parametrize("dtype", [tf.complex128, "complex128", "float64", np.complex128])
def test_dtype_sets_the_precision(dtype):
    assert hbd.TwoWayRelay(2, dtype=dtype).design(H, 1.0, 1.0).d.dtype == tf.complex128
    assert hbd.EGCBeamformer(dtype=dtype)(H).dtype == tf.complex128
    with pytest.raises(ValueError, match="contradicts"):
        hbd.EGCBeamformer(dtype=dtype, precision="single")


def test_weights_that_keras_does_not_track_are_announced():
    class Legacy(tf.Module):
        def __call__(self, h):
            return h

    with pytest.warns(UserWarning, match="does not track"):
        hbd.TwoWayRelay(2, beamformer=Legacy())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stage = Weighted()
        stage.build(H.shape)
        hbd.TwoWayRelay(2, beamformer=stage)


@pytest.mark.filterwarnings("ignore:`build\\(\\)` was called")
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


def test_a_design_may_hold_arrays_and_numbers():
    relay = relay_of("aligned")
    design = relay.design(H, 10.0, 20.0)
    plain = hbd.Design(*(x.numpy() for x in design[:5]), 10, 20.0, 1.0, [1, 1, 1, 1])
    np.testing.assert_allclose(plain.relay_matrix(), design.relay_matrix())
    np.testing.assert_allclose(*(hbd.stream_sinr(H, x) for x in (plain, design)), rtol=1e-4)
    s = qpsk(3, 4, 2, 2)
    np.testing.assert_allclose(*(relay(s, H, x)[1] for x in (plain, design)), rtol=1e-4)
    with pytest.raises(ValueError, match="do not fit together"):
        hbd.relay_power(H, plain._replace(q=plain.q[..., :1]))


def test_adapt_keeps_the_noise_levels():
    relay, no_user = hbd.TwoWayRelay(2), [0.1, 0.2, 0.3, 0.4]
    design = relay.design(H, 1.0, 1.0, 0.01, no_user)
    se = hbd.spectral_efficiency(H, relay.adapt(design, 5.0, 5.0))
    np.testing.assert_allclose(se, se_of(relay, H, 5.0, 5.0, 0.01, no_user), rtol=1e-3)
    with pytest.warns(UserWarning, match="no_user too"):
        relay.adapt(design, 5.0, 5.0, 0.02)


def test_energy_efficiency_tells_a_band_from_a_batch():
    full, hybrid, model = relay_of("frr"), relay_of("hpr"), hbd.PowerModel(0.3, 0.01, 0.4)
    band = tf.function(full.design_wideband)(H, 0.1, 0.1)
    for design in (band, full.adapt(band, 0.2, 0.2)):
        with pytest.raises(ValueError, match="pass wideband=True"):
            hbd.energy_efficiency(H, design, full, model, 3e4)
    with pytest.raises(ValueError, match="own analog matrix"):
        hbd.energy_efficiency(H, hybrid.design(H, 0.1, 0.1), hybrid, model, 3e4, wideband=True)
    expected = 3e4 * np.sum(hbd.spectral_efficiency(H, band)) / (3 * 0.5 / 0.8 + 16 * 0.3)
    found = hbd.energy_efficiency(H, band, full, model, 3e4, wideband=True)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_assigning_to_a_links_setting_takes_effect_or_changes_nothing():
    link = hbd.RelayLink(hbd.TwoWayRelay(1), 1, 4)
    before = np.mean(link.simulate(50, snr_db=0.0).se)
    link.num_relay_ant, link.num_bits_per_symbol = 64, 4
    with pytest.raises(ValueError, match="too few"):
        link.num_pairs = 40
    result = link.simulate(50, snr_db=0.0)
    assert (link.num_pairs, result.b.shape) == (1, (50, 2, 1, 400))
    assert np.mean(result.se) > 2 * before


def test_the_fastest_mcs_is_chosen_where_it_works():
    adaptation = hbd.LinkAdaptation(mcs_indices=[26, 27])
    link = hbd.RelayLink(relay_of("frr", 1), 1, 2, channel=np.eye(2), link_adaptation=adaptation)
    result = link.simulate(20, snr_db=32.0)  # an SINR of 27 dB
    assert np.min(result.num_bits) == 800 * 948 // 1024
    assert np.any(result.b != result.b_hat, -1).mean() < 0.1
    assert 27 in hbd.LinkAdaptation().mcs_indices


def test_equal_power_on_anomax_warns_of_its_error_floor():
    with pytest.warns(hbd.ErrorFloorWarning, match="ANOMAX"):
        hbd.RelayLink(hbd.TwoWayRelay(2, power_allocation="equal"), 2, 16)
    (note,) = hbd.Sweep("ber", power_allocation="equal").notes
    assert "ANOMAX" in note
    assert hbd.Sweep("ber", scheme="aligned", power_allocation="equal").notes == []
