"""A relay from one Keras model."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import audit, literal_se, qpsk, rayleigh, se_of
from sionna.phy import config
from support.hard_channels import correlated
from support.models import Network, published
from support.studies import chunks_in

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute.packing import pack, unpack

H = rayleigh(6, 8, 4).astype("complex64")
SIZES = {"num_pairs": 2, "num_relay_ant": 8, "num_user_ant": 1, "num_channels": 4, "snr_db": 10}
from_model = hbd.TwoWayRelay.from_model


class Returning(keras.Model):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def call(self, h):
        return self.function(h)


def matched(h):
    """An F_r with amplitudes, and a core that swaps the partners."""
    return [tf.linalg.adjoint(h), tf.eye(4, dtype=h.dtype).numpy()[[1, 0, 3, 2]] + 0 * h[:, :4]]


def sweep(relay, out=None, **settings):
    study = hbd.Sweep("se", scheme=["mine", "hpr"], relays={"mine": relay}, **SIZES | settings)
    return study.run(out, progress=False)


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-4), ("single", 5e-3)])
def test_the_published_layers_give_the_se_of_the_literal_model(precision, tolerance):
    relay = from_model(published((64, 16), 2, precision), 2, precision=precision)
    gains, p = np.repeat(np.geomspace(1, 0.03, 8), 2), np.geomspace(10, 100, 8)
    cases = [
        (correlated(2), 1e5, 1e5, 1.0, 1.0),
        (rayleigh(2, 64, 16) * gains, p, 30.0, 2.0, p[::-1] / 50),
        (rayleigh(2, 64, 16) * gains * 1e-6, 20.0, 40.0, 4e-13, 8e-13),  # in watts
    ]
    for h, *levels in cases:
        expected = literal_se(h, 2, 2, *levels)
        assert expected.sum() > 5
        np.testing.assert_allclose(se_of(relay, h, *levels), expected, atol=tolerance)


@pytest.mark.parametrize(
    ("options", "call"),
    [
        ({}, {"err_var": 0.05, "interference": hbd.Interference(rayleigh(6, 8, 1, seed=3))}),
        ({"adc_bits": 3, "power_control": "inversion"}, {}),
        ({"printed_alpha": True}, {}),
    ],
)
def test_other_arguments_act_as_on_stages(options, call):
    ours, theirs = from_model(published(), 1, **options), hbd.TwoWayRelay(1, **options)
    expected = se_of(theirs, H, 10.0, 10.0, **call)
    np.testing.assert_allclose(se_of(ours, H, 10.0, 10.0, **call), expected, atol=1e-3)


def test_the_model_sees_the_channel_behind_the_users_beams():
    h, options = rayleigh(3, 8, 8), {"num_streams": 1, "user_beams": "eigen"}
    expected = se_of(hbd.TwoWayRelay(2, **options), h, 10.0, 10.0)
    np.testing.assert_allclose(
        se_of(from_model(published(), 2, **options), h, 10.0, 10.0), expected, atol=1e-3
    )


def test_an_optimizer_keeps_the_models_resolution():
    relay = from_model(published(phase_bits=1), 1, optimizer=hbd.RelayOptimizer(3))
    np.testing.assert_allclose(np.imag(relay.design(H, 10.0, 10.0).f_r), 0, atol=1e-6)


def test_a_network_runs_once_on_any_batch_axes_and_keeps_the_powers():
    network, calls = Network(), []
    relay = from_model(Returning(lambda h: calls.append(h.shape) or network(h)), 1)
    relay.build(H.shape)
    calls.clear()
    design = relay.design(H, 3.0, 7.0)
    assert calls == [H.shape]
    se, relay_power, user_powers = audit(H, design)
    np.testing.assert_allclose(relay_power, 7, rtol=1e-4)
    np.testing.assert_allclose(user_powers, 3, rtol=1e-4)
    f_r, core = (x.numpy() for x in network(H))
    ratio = design.relay_matrix() / (f_r.swapaxes(1, 2) @ core @ f_r)
    np.testing.assert_allclose(ratio / np.abs(ratio[:, :1, :1]), 1, atol=1e-3)
    np.testing.assert_allclose(se_of(relay, H[0], 3.0, 7.0), se[0], atol=1e-4)
    on_two_axes = se_of(relay, H.reshape(2, 3, 8, 4), 3.0, 7.0)
    np.testing.assert_allclose(on_two_axes, se.reshape(2, 3, 4), atol=1e-4)


def test_a_model_gets_each_draws_levels_and_is_then_not_adapted():
    class Asking(Network):
        def call(self, h, p_user, no_relay, err_var=None, interference=None):
            self.got = p_user.numpy(), err_var.numpy(), interference.numpy()
            return super().call(h)

    model, p, sources = Asking(), np.arange(1.0, 25).reshape(2, 3, 4), rayleigh(8, 1)
    relay, known = from_model(model, 1), {"err_var": 0.5, "interference": hbd.Interference(sources)}
    design = relay.design(H.reshape(2, 3, 8, 4), p, 1.0, 4.0, **known)
    expected = p.reshape(6, 4), np.full((6, 4), 0.5), [sources / 2] * 6
    for got, wanted in zip(model.got, expected, strict=True):
        np.testing.assert_allclose(got, wanted, rtol=1e-6)
    with pytest.raises(ValueError, match="model depends on the powers"):
        relay.adapt(design, 2.0, 2.0)


@pytest.mark.parametrize("xla", [False, True])
def test_graphs_give_the_literal_se(xla):
    relay = from_model(published(), 1)

    @tf.function(input_signature=[tf.TensorSpec([None, 2, 8, 4], H.dtype)], jit_compile=xla)
    def se(h):
        return hbd.spectral_efficiency(h, relay.design(h, 10.0, 10.0))

    expected = literal_se(H, 1, 1, 10.0, 10.0).reshape(3, 2, 4)
    np.testing.assert_allclose(se(H.reshape(3, 2, 8, 4)), expected, atol=1e-3)


def test_links_and_the_flat_block_run_it_as_the_published_relay():
    results = []
    for relay in from_model(published(), 1), hbd.TwoWayRelay(1):
        config.seed = 1
        link = hbd.RelayLink(relay, 2, 8, csi=hbd.ImperfectCSI(0.05))
        result = link.simulate(4, snr_db=10.0)
        y = hbd.ApplyFlatFadingRelay(relay)(qpsk(6, 4), H, 0.1)
        results.append([result.se, result.b_hat, y])
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_a_sweep_equips_it_and_charges_it_as_the_published_relay(no_plots):
    settings = {"adc_bits": 4, "backoff_db": 3.0, "bandwidth_mhz": 20, "coherence_symbols": 50}
    settings |= {"p_rf_chain_mw": 250, "p_phase_shifter_mw": 10, "amplifier_efficiency": 0.3}
    settings |= {"p_user_dbm": 10, "noise_dbm": 0, "snr_db": None, "pilot_repetitions": 1}
    ours, theirs = sweep(from_model(published(), 1), **settings)
    for name in "se", "energy_efficiency", "adc_bits", "backoff_db":
        assert ours[name] == pytest.approx(theirs[name], rel=1e-3)


def test_a_sweep_names_phase_bits_and_extra_chains():
    with pytest.warns(UserWarning, match="phase_bits=2 does not reach .* its model"):
        ours, _ = sweep(from_model(published(), 1), phase_bits=2)
    assert ours["phase_bits"] is None
    wide = published(num_rf_chains=6, phase_bits=2)
    ours, theirs = sweep(from_model(wide, 1), num_rf_chains=6, phase_bits=2)
    assert (ours["se"], ours["phase_bits"]) == (pytest.approx(theirs["se"], rel=1e-3), 2)
    with pytest.warns(UserWarning, match="uses 6 RF chains"):
        sweep(from_model(Returning(wide), 1))


def test_a_study_knows_a_model_by_its_weights(tmp_path, no_plots):
    relay = from_model(Network(), 1)
    first, stored = sweep(relay, tmp_path), chunks_in(tmp_path)
    assert (sweep(relay, tmp_path), chunks_in(tmp_path)) == (first, stored)
    relay.weights[0].assign(2 * relay.weights[0])
    assert sweep(relay, tmp_path)[0]["se"] != first[0]["se"]


def test_a_functional_model_travels_to_workers():
    relay = from_model(published(), 1)
    np.testing.assert_array_equal(se_of(unpack(pack(relay)), H, 1, 1), se_of(relay, H, 1, 1))


def test_amplitudes_are_marked_unless_they_are_declared():
    with pytest.warns(UserWarning, match="needs amplitudes"):
        assert sweep(from_model(Returning(matched), 1))[0]["needs_amplitudes"]
    for name, value, chains in ("needs_amplitudes", True, 4), ("is_analog", False, 8):
        setattr(model := Returning(matched), name, value)
        assert not sweep(relay := from_model(model, 1))[0].get("needs_amplitudes")
        assert relay.count_rf_chains(8, 2) == chains


def test_links_warn_of_anomax_in_a_model():
    relay = from_model(published((8, 4), 2), 2, power_allocation="equal")
    with pytest.warns(hbd.ErrorFloorWarning, match="ANOMAX"):
        hbd.RelayLink(relay, 1, 8)


@pytest.mark.parametrize(
    "make",
    [
        published,
        Network,
        lambda: keras.Sequential([Network()]),
        lambda: keras.Sequential([keras.Input((8, 4), dtype="complex64"), Network()]),
    ],
    ids=["functional", "subclassed", "open", "sequential"],
)
def test_it_loads_with_its_weights_and_declarations(make, tmp_path):
    model = make()
    model.needs_amplitudes = True
    relay = from_model(model, 1)
    se = se_of(relay, H, 10.0, 10.0)
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    np.testing.assert_array_equal(se_of(loaded, H, 10.0, 10.0), se)
    assert loaded.beamformer.needs_amplitudes


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: published((16, 4)), r"keras.Input\(\(8, 4\)"),
        (lambda: published(n=2), "b_r of shape .* same num_user_ant"),
        (hbd.EGCBeamformer, "beamformer=model"),
        (lambda: Returning(lambda h: dict(enumerate(matched(h)))), "return the list"),
        (lambda: Returning(lambda h: matched(h)[::-1]), "f_r of shape .* in this order"),
        (lambda: Returning(lambda h: [x[:1] for x in matched(h)]), r"\(6, 4, 8\) is expected"),
        (lambda: keras.Model(x := keras.Input((8, 4)), [x + 1, x + 2]), "real input"),
        (lambda: matched, "no Keras model"),
    ],
)
def test_a_wrong_model_is_told_the_fix(model, message):
    with pytest.raises(ValueError, match=message):
        from_model(model(), 1).design(H, 1.0, 1.0)


def test_what_cannot_work_is_refused():
    model = published()
    for name, value in {"whiten": True, "beta": 0, "stream_selection": "greedy"}.items():
        with pytest.raises(ValueError, match=f"{name}={value!r} does not apply"):
            from_model(model, 1, **{name: value})
    with pytest.raises(ValueError, match="use its layers as stages"):
        from_model(model, 1).design_wideband(H, 1.0, 1.0)
