"""Settings of TensorFlow and Keras that hold for a user's whole process."""

import os
from unittest import mock

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import audit, literal_se, qpsk, rayleigh, relay_of, se_of
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.ofdm import ResourceGrid
from support.hard_channels import correlated
from support.processes import run_alone
from support.studies import mine, run

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute import evaluate

H_FLAT = rayleigh(3, 16, 8)


def meets_the_literal_model():
    p, no = np.array([30.0, 100.0, 10.0, 50.0]), np.array([1.0, 0.5, 2.0, 1.0])
    for scheme, n, m, h in [
        ("hpr", 2, 2, rayleigh(8, 64, 8)),
        ("hpr", 4, 3, rayleigh(8, 32, 16)),
        ("frr", 1, 1, correlated()[..., :4]),
        ("aligned", 2, 2, rayleigh(8, 16, 8)),
    ]:
        relay = relay_of(scheme, n, num_streams=m)

        def se(h, relay=relay):
            return hbd.spectral_efficiency(h, relay.design(h, p, 80.0, 1.5, no))

        if scheme in ("hpr", "frr"):
            expected = literal_se(h, n, m, p, 80.0, 1.5, no, hybrid=scheme == "hpr")
        else:
            expected = audit(h, relay.design(h, p, 80.0, 1.5, no))[0]
        for compute in (se, tf.function(se)):
            np.testing.assert_allclose(compute(tf.constant(h, tf.complex64)), expected, atol=2e-3)


def test_tensorflows_defaults_give_the_literal_model():
    """conftest.py turns off oneDNN and the graph optimizer, which users have on."""
    tuned = ("TF_ENABLE_ONEDNN", "TF_NUM_", "OMP_", "XLA_")
    run_alone(
        meets_the_literal_model, {n: x for n, x in os.environ.items() if not n.startswith(tuned)}
    )


def of_all_parts():
    """Yield what the schemes, the metrics, the links and the blocks compute."""
    config.seed = 1
    h = hbd.SalehValenzuela(16, 2, 4)(3)
    grid = ResourceGrid(
        2, 8, 30e3, 4, 2, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0]
    )
    relays = [relay_of(scheme) for scheme in hbd.SCHEMES]
    relays += [relay_of("aligned", adc_bits=4, backoff_db=6, power_control="inversion")]
    for relay in relays:
        design = relay.design(h, 10.0, 10.0)
        yield from (hbd.spectral_efficiency(h, design), hbd.relay_power(h, design))
    yield from (hbd.stream_sinr(h, design), hbd.cut_set_bound(h, 2, 10.0, 10.0))
    with mock.patch.dict(os.environ, HBD_RELAY_AS_GPU="1"):
        yield se_of(relay_of("hpr", 3), rayleigh(2, 8, 6), 10.0, 10.0)
    relay = relay_of("aligned", power_allocation="equal")
    link = hbd.RelayLink(relay, 2, 16, num_symbols=8, hard_out=False, csi=hbd.ImperfectCSI(0.1))
    yield link(2, 5.0)[1]
    tdl = TDL("A", 1e-8, 3.5e9, num_rx_ant=16, num_tx_ant=2)
    yield hbd.OFDMRelayLink(relay, grid, tdl, channel_estimator="nn", hard_out=False)(2, 5.0)[1]
    block = hbd.ApplyOFDMRelay(relay, resource_grid=grid)
    out = block.simulate(qpsk(2, 4, 2, 2, 8), rayleigh(2, 1, 16, 4, 2, 1, 8), 0.1)
    yield from (out.y, out.h_eff, out.se)
    evaluate._draw.cache_clear()
    yield run(num_channels=4, channel_model="tdl-a")[0]["se"]


def ignores_numpy_behaviour():
    expected = list(of_all_parts())
    tf.experimental.numpy.experimental_enable_numpy_behavior()
    for found, x in zip(of_all_parts(), expected, strict=True):
        found, x = np.asarray(found), np.asarray(x)
        np.testing.assert_allclose(found, x, atol=1e-3 * np.abs(x).max())
        assert found.dtype == x.dtype


def test_tensorflows_numpy_behaviour_changes_no_result():
    run_alone(ignores_numpy_behaviour)


def sweeps_first():
    """CPU:1 stands for a GPU, which a small sweep leaves for CPU:0."""
    tf.config.set_logical_device_configuration(
        tf.config.list_physical_devices("CPU")[0], [tf.config.LogicalDeviceConfiguration()] * 2
    )
    tf.config.experimental.enable_op_determinism()
    with (
        mock.patch.object(tf.config, "get_visible_devices", lambda kind: [kind]),
        tf.device("CPU:1"),
    ):
        rows = run(kind="ber", ebno_db=0, num_channels=4)
        assert config.tf_rng.state.device.endswith("CPU:1")
        assert run(kind="ber", ebno_db=0, num_channels=4) == rows
        run(relays=mine(), phase_bits=3, channels=lambda n: rayleigh(n, 8, 4), num_channels=4)


def test_a_sweep_runs_with_deterministic_ops_and_leaves_sionnas_generator_on_the_callers_device():
    run_alone(sweeps_first)


@pytest.fixture(params=["mixed_float16", "mixed_bfloat16"])
def mixed(request):
    keras.mixed_precision.set_global_policy(request.param)
    yield
    keras.mixed_precision.set_global_policy("float32")


@pytest.mark.parametrize(
    "role", ["beamformer", "precoder", "amplifier", "user_filter", "power_control"]
)
def test_a_stage_and_its_layers_get_their_levels_unrounded_under_mixed_precision(mixed, role):
    built_in, seen = getattr(hbd.TwoWayRelay(2), role) or (lambda h: tf.ones([3, 4])), []

    class Inner(keras.layers.Layer):
        def call(self, noise, power):
            seen.append((noise, power))
            return power

    class Asking(keras.layers.Layer):
        def build(self):
            self.inner = Inner()

        def call(self, *inputs, no_relay, p_user):
            self.inner(no_relay, power=p_user)
            return built_in(*inputs)

    stage = keras.Sequential([Asking()]) if role == "precoder" else Asking()
    h, levels = 1e-6 * H_FLAT, (0.2001, 0.2, 4e-13)
    found = se_of(hbd.TwoWayRelay(2, **{role: stage}), h, *levels)
    np.testing.assert_allclose(found, literal_se(h, 2, 2, *levels, 4e-13), atol=2e-3)
    for noise, power in seen:
        np.testing.assert_allclose(noise, 4e-13, rtol=1e-6)
        np.testing.assert_allclose(power, 0.2001, rtol=1e-6)
    assert Inner()(tf.constant(1.0), power=tf.constant(1.0)).dtype.size == 2


def test_signals_and_links_are_the_same_under_mixed_precision(mixed):
    def results():
        config.seed = 1
        relay, h = (
            relay_of("mmse", adc_bits=6, backoff_db=8, power_allocation="equal"),
            1e-6 * H_FLAT,
        )
        s = qpsk(3, 4, 2, 5)
        yield from relay(s, h, relay.design(h, 0.2, 0.2, 4e-13))
        yield hbd.RelayLink(relay, 2, 16, num_symbols=8, hard_out=False)(2, 5.0)[1]
        yield hbd.ApplyFlatFadingRelay(relay).simulate(s, h, 4e-13).se

    found = list(results())
    keras.mixed_precision.set_global_policy("float32")
    for x, expected in zip(found, results(), strict=True):
        np.testing.assert_array_equal(x, expected)
