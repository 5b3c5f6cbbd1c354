"""A researcher's own stages, matrices, subclasses and training loops."""

import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import scipy.linalg
import tensorflow as tf
from helpers import AMPLIFYING, audit, qpsk, rayleigh, relay_of, se_of
from reference import literal_relay
from sionna.phy.ofdm import ResourceGrid

import sionna_hbd_relay as hbd

H = rayleigh(3, 16, 8)
H_FREQ = H.reshape(3, 1, 16, 4, 2, 1, 1) + 0.3 * rayleigh(3, 1, 16, 4, 2, 1, 4, seed=1)


def links(relay, **options):
    grid = ResourceGrid(2, 4, 30e3, 4, relay.num_streams)
    return (
        hbd.RelayLink(relay, 2, 16, channel=H, **options),
        hbd.OFDMRelayLink(relay, grid, H_FREQ, **options),
    )


@pytest.mark.parametrize(
    "kind", [hbd.EGCBeamformer, hbd.BDPrecoder, hbd.ANOMAXAmplifier, hbd.WhiteningSVD]
)
def test_the_default_relay_calls_each_of_the_four_layers(kind, monkeypatch):
    def broken(self, *inputs):
        raise ZeroDivisionError

    monkeypatch.setattr(kind, "call", broken)
    with pytest.raises(ZeroDivisionError):
        hbd.TwoWayRelay(2).design(H, 1.0, 1.0)


@pytest.mark.parametrize("scheme", [s for s in AMPLIFYING if s != "optimized"])
def test_the_factors_rebuild_w(scheme):
    relay = relay_of(scheme)
    designs = [relay.design_wideband(H, 10.0, 10.0, group_size=2)]
    designs += [] if scheme == "mmse" else [relay.adapt(relay.design(H, 1.0, 1.0), 5.0, 7.0)]
    for design in designs:
        z = np.reshape(design.b_r, (3, 8, 8)) @ design.f_r.numpy()
        t = np.array([scipy.linalg.block_diag(*blocks) for blocks in design.t.numpy()])
        w = design.alpha.numpy()[:, None, None] * np.swapaxes(z, -1, -2) @ t @ z
        np.testing.assert_allclose(design.relay_matrix(), w, atol=1e-5 * np.abs(w).max())


def test_alpha_is_the_literal_models_and_a_search_leaves_no_factors():
    expected = [literal_relay.design(h, 2, 2, 10.0, 20.0, iterations=60).alpha for h in H]
    np.testing.assert_allclose(hbd.TwoWayRelay(2).design(H, 10.0, 20.0).alpha, expected, rtol=1e-4)
    assert relay_of("optimized", num_steps=1).design(H, 1.0, 1.0)[-3:] == (None, None, None)


def test_a_design_rebuilt_by_position_still_works():
    design = hbd.TwoWayRelay(2).design(H, 10.0, 10.0)
    second = hbd.Design(*(x[1] for x in design if x is not None))
    se = hbd.spectral_efficiency(H, design)
    np.testing.assert_allclose(hbd.spectral_efficiency(H[1], second), se[1], rtol=1e-5)


@pytest.mark.parametrize("role", ["beamformer", "precoder", "amplifier", "user_filter"])
def test_a_stage_gets_the_levels_that_it_names_on_its_own_batch_axes(role):
    inner, seen = getattr(hbd.TwoWayRelay(2), role), []

    class Asking(keras.layers.Layer):
        def call(self, *inputs, p_user, no_relay, err_var=None):
            seen.append((p_user, no_relay, err_var))
            return inner(*inputs)

    h = rayleigh(2, 6, 16, 8)
    hbd.TwoWayRelay(2, **{role: Asking()}).design_wideband(h, [1, 2, 3, 4], 1, [5, 6], group_size=3)
    p_user, no_relay, err_var = seen[-1]
    batch = {"beamformer": (2,), "user_filter": (2, 6)}.get(role, (2, 2))
    np.testing.assert_array_equal(p_user, np.broadcast_to([1, 2, 3, 4], (*batch, 4)))
    np.testing.assert_array_equal(no_relay.numpy().T, np.broadcast_to([5, 6], batch[::-1]))
    assert err_var is None


def test_mmse_equals_its_formula_beats_zf_in_noise_and_becomes_it_without():
    h, relay = rayleigh(40, 12, 8), relay_of("mmse", precision="double")
    design = relay.design(h, 2.0, 3.0, 0.5, 0.7)
    f = design.f_r.numpy()
    projected = h.conj().swapaxes(1, 2) @ np.linalg.pinv(f) @ f
    b = np.linalg.solve(projected @ h + (0.5 / 2 + 4 * 0.7 / 3) * np.eye(8), projected)
    np.testing.assert_allclose(np.reshape(design.b_r, (40, 8, 8)) @ f, b, atol=1e-6)
    assert se_of(relay, h, 1.0, 1.0).mean() > 1.1 * se_of(relay_of("zf"), h, 1.0, 1.0).mean()
    np.testing.assert_allclose(se_of(relay, h, 1e7, 1e7), se_of(relay_of("zf"), h, 1e7, 1e7), 1e-3)
    with pytest.raises(ValueError, match="precoder depends on the powers"):
        relay.adapt(design, 1.0, 1.0)


@pytest.mark.parametrize("factor", [1.0, 1e-40, 1e30])
def test_a_matrix_from_numpy_gives_the_literal_design_at_any_scale(factor):
    relay, s = hbd.TwoWayRelay(2), qpsk(3, 4, 2, 20000)
    w = np.array([literal_relay.unscaled_relay(h, 2, 0.5, True) for h in H])
    design = relay.design_from_matrix(factor * w, H, 300.0, 200.0, 0.5, 2.0)
    se = hbd.spectral_efficiency(H, design)
    np.testing.assert_allclose(se, se_of(relay, H, 300.0, 200.0, 0.5, 2.0), rtol=1e-3)
    np.testing.assert_allclose(audit(H, design)[1], 200.0, rtol=1e-4)
    s_hat, no_eff = relay(s, H, design)
    np.testing.assert_allclose(np.mean(np.abs(s_hat - s) ** 2, -1)[..., 0], no_eff[..., 0, 0], 0.05)
    found = hbd.energy_efficiency(H, design, relay, hbd.PowerModel(1.0, 50.0, 1.0), 1.0)
    np.testing.assert_allclose(found, np.sum(se, -1) / (700 + 16), rtol=1e-4)


def test_a_subclass_that_makes_its_own_matrix_holds_in_both_links():
    class ZeroForcing(hbd.TwoWayRelay):
        def design(self, h, p_user, p_relay, no_relay=1.0, no_user=None, *, err_var=None):
            b = np.linalg.pinv(h)
            w = np.swapaxes(b, -1, -2) @ b[..., [2, 3, 0, 1, 6, 7, 4, 5], :]
            return self.design_from_matrix(
                w, h, p_user, p_relay, no_relay, no_user, err_var=err_var
            )

    built_in = relay_of("zf", num_streams=1, beamformer=hbd.FullRFBeamformer())
    for mine, theirs in zip(links(ZeroForcing(2, 1)), links(built_in), strict=True):
        result = mine.simulate(3, snr_db=20.0)
        np.testing.assert_allclose(result.se, theirs.simulate(3, snr_db=20.0).se, rtol=1e-3)
        np.testing.assert_array_equal(result.b_hat, result.b)


def test_an_override_keeps_one_analog_matrix_for_a_band():
    class Quiet(hbd.TwoWayRelay):
        def design(self, h, p_user, p_relay, no_relay=1.0, no_user=None):
            return super().design(h, p_user, p_relay / 2, no_relay, no_user)

    design = Quiet(2).design_wideband(H, 1.0, 8.0)
    assert design.f_r.shape == (1, 8, 16)
    np.testing.assert_allclose(hbd.relay_power(H, design), 4.0, rtol=1e-4)


def test_the_layers_chain_in_a_functional_model_that_saves_and_loads(tmp_path):
    h = keras.Input((16, 8), dtype="complex64")
    h_e = hbd.EGCBeamformer()(h) @ h
    g = hbd.pair_channels(hbd.BDPrecoder(2)(h_e), h_e)
    keras.Model(h, hbd.ANOMAXAmplifier()(g)).save(tmp_path / "chain.keras")
    t = keras.saving.load_model(tmp_path / "chain.keras")(H.astype("complex64"))
    np.testing.assert_allclose(t, hbd.TwoWayRelay(2).design(H, 1.0, 1.0).t, atol=1e-3)


def test_importing_the_package_is_enough_for_keras_to_open_its_layers():
    path = Path(__file__).parent / "fixtures" / "relay-0.1.keras"
    code = "import sys, sionna_hbd_relay; assert 'tensorflow' not in sys.modules; import keras; "
    code += f"print(type(keras.saving.load_model({str(path)!r})).__name__)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == "TwoWayRelay", result.stderr


def test_a_link_trains_its_stages_at_one_ebno_for_each_draw():
    flags = []

    class Tilted(keras.layers.Layer):
        def build(self, shape):
            self.tilt = self.add_weight(shape=[16], initializer="zeros")

        def call(self, h, training=False):
            flags.append(training)
            return hbd.EGCBeamformer()(h + tf.complex(self.tilt.value, 0.0)[:, None])

    for link in links(hbd.TwoWayRelay(2, 1, beamformer=Tilted()), hard_out=False):
        with tf.GradientTape() as tape:
            b, llr = link(3, tf.constant([-5.0, 0.0, 5.0]), training=True)
            loss = keras.losses.BinaryCrossentropy(from_logits=True)(b, llr)
        (gradient,) = tape.gradient(loss, link.trainable_weights)
        assert flags[-1] is True
        assert 0 < np.abs(gradient).max() < np.inf
        se = link.simulate(3, [-5.0, 0.0, 5.0]).se
        np.testing.assert_allclose(se[2], link.simulate(3, 5.0).se[2], rtol=1e-4)
        assert flags[-1] is False


def test_imperfect_csi_takes_one_snr_for_each_draw():
    for link in links(hbd.TwoWayRelay(2, 1), csi=hbd.ImperfectCSI(0, 1, 0.9999)):
        se = link.simulate(3, snr_db=[-20.0, 0.0, 20.0]).se
        assert np.all(np.diff(np.sum(se, -1)) > 1)
