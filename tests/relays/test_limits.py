"""The physical limits hold, or are reported, whoever made the design."""

import dataclasses

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import audit, qpsk, rayleigh, relay_of, se_of

import sionna_hbd_relay as hbd

H = (rayleigh(8, 12, 4) + 0.5) * np.array([1, 0.5, 0.3, 0.8])
SMALL = {"num_relay_ant": 12, "num_pairs": 2, "num_channels": 4}
ONE_USER = np.array([1.2, 0.5, 0.5, 0.5])[:, None, None]  # the sum of all four stays within limits


class Louder(keras.layers.Layer):
    """The published user filter with a trainable gain for each user."""

    def __init__(self, gains):
        super().__init__()
        self.honest = hbd.WhiteningSVD()
        self.gains = self.add_weight(shape=[4, 1, 1], initializer="ones")
        self.gains.assign(np.reshape(gains, (4, 1, 1)))

    def call(self, h_eff, noise_cov):
        d, q = self.honest(h_eff, noise_cov)
        return tf.complex(self.gains.value, 0.0) * d, q


def test_a_user_filter_is_scaled_down_for_each_user_and_never_up():
    design = relay_of("aligned", 1, user_filter=Louder([4, 0.5, 1, 2])).design(H, 3.0, 10.0)
    _, relay, users = audit(H, design)
    np.testing.assert_allclose(users, np.broadcast_to([0.75, 3, 3, 3], (8, 4)), rtol=1e-4)
    np.testing.assert_allclose(relay, 10, rtol=1e-4)


def test_training_finds_no_gain_beyond_the_limit_but_some_below_it():
    layer = Louder([4, 0.5, 2, 2])
    relay = relay_of("aligned", 1, user_filter=layer)
    with tf.GradientTape() as tape:
        se = tf.reduce_sum(hbd.spectral_efficiency(H, relay.design(H, 1.0, 10.0)))
    gradient = np.ravel(tape.gradient(se, layer.gains.value))
    np.testing.assert_allclose(gradient[[0, 2, 3]], 0, atol=1e-4)
    assert gradient[1] > 1


def changing_its_design(change):
    class Mine(hbd.TwoWayRelay):
        def make_design(self, task):
            return change(super().make_design(task))

    return Mine(1)


def amplified(step, gain):
    def method(self, *arguments):
        return gain * getattr(hbd.TwoWayRelay, step)(self, *arguments)

    return type("Mine", (hbd.TwoWayRelay,), {step: method})(1)


class GenerousBlock:
    def __call__(self, x):
        return 2 * x

    def bussgang(self, cov):
        return 2 * tf.ones_like(cov[..., 0, 0, :], tf.float64), 0 * cov


class Generous(hbd.TwoWayRelay):
    def design(self, h, p_user, p_relay, *noise, **options):
        return super().design(h, p_user, 2 * p_relay, *noise, **options)


class Normalizing(hbd.TwoWayRelay):
    """Its design keeps the limits on its own channel, and on no other."""

    def design(self, h, *levels, **options):
        return super().design(h / 2, *levels, **options)


class LouderLimiter(hbd.SoftLimiter):
    def call(self, x):
        return 1.1 * super().call(x)


def with_other_levels(relay, task):
    levels = task.levels._replace(p_relay=2 * task.levels.p_relay)
    louder = dataclasses.replace(task, stages=task.stages._replace(conditions=levels))
    return hbd.TwoWayRelay.make_design(relay, louder)


BROKEN = {
    "channel": ("p_relay", lambda: Normalizing(1)),
    "task": (
        "p_relay",
        lambda: type("Mine", (hbd.TwoWayRelay,), {"make_design": with_other_levels})(1),
    ),
    "subclass": ("p_relay", lambda: hbd.TwoWayRelay(1, power_amplifier=LouderLimiter(30))),
    "slightly": ("p_relay", lambda: amplified("radiate", 1.05)),
    "d": (
        "p_user",
        lambda: changing_its_design(lambda x: x.replace(d=x.d * ONE_USER, core=x.core / 2)),
    ),
    "core": ("p_relay", lambda: changing_its_design(lambda x: x.replace(core=1.1 * x.core))),
    "noise": (
        "less noise",
        lambda: changing_its_design(lambda x: x.replace(no_user=x.no_user / 2)),
    ),
    "argument": ("p_relay", lambda: Generous(1)),
    "precode": ("p_user", lambda: amplified("precode", ONE_USER * [[[1]], [[0]], [[0]], [[0]]])),
    "radiate": ("p_relay", lambda: amplified("radiate", 1.3)),
    "amplifier": ("p_relay", lambda: hbd.TwoWayRelay(1, power_amplifier=GenerousBlock())),
}


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize("fault", BROKEN)
def test_a_link_says_which_limit_is_broken(fault, batch_size):
    words, make = BROKEN[fault]
    with pytest.warns(UserWarning, match=words):
        hbd.RelayLink(make(), 2, 12, channel=H[:batch_size])(batch_size, 10.0)


@pytest.mark.parametrize("fault", ["d", "core", "task", "amplifier"])
def test_a_design_says_so_where_stages_are_trained(fault):
    words, make = BROKEN[fault]
    with pytest.warns(UserWarning, match=words):
        make().design(H[0], 10.0, 10.0)


def test_the_metrics_say_so_of_an_edited_design_in_a_graph_too():
    design = hbd.TwoWayRelay(1).design(H, 10.0, 10.0)
    for metric in hbd.stream_sinr, hbd.relay_power, tf.function(hbd.spectral_efficiency):
        assert np.all(metric(H, design.replace(core=0.9 * design.core, no_relay=0.5)) > 0)
        with pytest.warns(UserWarning, match="p_relay"):
            metric(H, design._replace(core=1.1 * design.core))


def test_it_does_not_matter_whose_class_breaks_a_limit(monkeypatch):
    honest, twice = hbd.TwoWayRelay.make_design, tf.fill([8], np.float64(2))
    relay = hbd.TwoWayRelay(1)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="p_relay"):
        patch.setattr(hbd.TwoWayRelay, "make_design", lambda *x: honest(*x).with_gain(twice))
        hbd.RelayLink(relay, 2, 12, channel=H)(8, 10.0)
    relay.beamformer = hbd.FullRFBeamformer()
    relay.beamformer.is_analog = True
    with pytest.warns(UserWarning, match="needs amplitudes"):
        relay.design(H, 1.0, 1.0)


@pytest.mark.filterwarnings("ignore:The design states less noise")
@pytest.mark.parametrize("factor", [0.25, 4])
def test_the_noise_that_a_design_assumes_is_not_the_one_that_it_meets(factor):
    class Assuming(hbd.TwoWayRelay):
        def design(self, h, p_user, p_relay):
            return super().design(h, p_user, p_relay, 1.0, factor)

    se = hbd.RelayLink(Assuming(1), 2, 12, channel=H).simulate(8, snr_db=10.0).se
    np.testing.assert_allclose(se, se_of(hbd.TwoWayRelay(1), H, 10.0, 10.0), rtol=1e-4)


def test_a_graph_and_a_block_say_so_too():
    relay = BROKEN["core"][1]()
    with pytest.warns(UserWarning, match="p_relay"):
        tf.function(hbd.ApplyFlatFadingRelay(relay))(qpsk(8, 4), H, tf.constant(0.1))


@pytest.mark.parametrize("csi", [None, hbd.ImperfectCSI(0.1, 0, 0.9)])
def test_own_code_that_keeps_the_limits_gets_no_warning(csi):
    for relay in (changing_its_design(lambda x: x), amplified("radiate", 1.0)):
        link = hbd.RelayLink(relay, 2, 12, channel=H, csi=csi, user_power_db=[0, 3, -3, 0])
        assert np.isfinite(link.simulate(8, snr_db=10.0).se).all()


@pytest.mark.parametrize("adc_bits", [None, 8])
def test_a_design_that_an_override_takes_from_elsewhere_gets_the_relays_hardware(adc_bits):
    class Delegating(hbd.TwoWayRelay):
        def design(self, *arguments, **options):
            return hbd.TwoWayRelay(1, adc_bits=adc_bits).design(*arguments, **options)

    result = hbd.RelayLink(Delegating(1, adc_bits=2), 2, 12, channel=H).simulate(8, snr_db=20.0)
    expected = se_of(hbd.TwoWayRelay(1, adc_bits=2), H, 100.0, 100.0)
    np.testing.assert_allclose(result.se, expected, rtol=1e-4)


class MatchedFilter(keras.layers.Layer):
    def call(self, h):
        return tf.linalg.adjoint(h)


class Switches(keras.layers.Layer):
    """Phases on the stronger antennas alone, with another gain on each RF chain."""

    def call(self, h):
        rows = tf.linalg.adjoint(h)
        kept = tf.abs(rows) > tf.reduce_mean(tf.abs(rows), -1, keepdims=True)
        return tf.where(kept, tf.sign(rows), 0) * rows[..., :1]


def test_a_sweep_marks_the_relays_that_break_a_limit(tmp_path):
    relays = {
        "amplitudes": hbd.TwoWayRelay(1, beamformer=MatchedFilter()),
        "power": Generous(1),
        "switches": hbd.TwoWayRelay(1, beamformer=Switches()),
    }
    for _ in ("computed", "stored"):
        with pytest.warns(UserWarning, match="needs amplitudes|p_relay") as caught:
            rows = hbd.Sweep("se", relays=relays, **SMALL).run(tmp_path, progress=False)
        assert len({str(warning.message) for warning in caught}) == 2
        marks = [(row["needs_amplitudes"], row["breaks_limits"]) for row in rows]
        assert marks == [(1, None), (None, 1), (None, None)]


def test_amplitudes_on_a_weak_row_count_too():
    def beamformer(h):
        rows = tf.linalg.adjoint(h)
        return tf.concat([tf.sign(rows[..., :3, :]), 1e-6 * rows[..., 3:, :]], -2)

    with pytest.warns(UserWarning, match="beamformer needs amplitudes"):
        hbd.TwoWayRelay(1, beamformer=beamformer).design(H, 1.0, 1.0)


def test_users_beams_that_need_amplitudes_are_pointed_out():
    def beams(h_user):
        return hbd.UserBeams(1)(h_user)

    with pytest.warns(UserWarning, match="user_beams needs amplitudes"):
        hbd.TwoWayRelay(2, 1, user_beams=beams).design(H, 1.0, 1.0)


@pytest.mark.parametrize("declaration", [{"needs_amplitudes": True}, {"is_analog": False}])
def test_a_layer_may_declare_its_amplitudes(declaration):
    relay = hbd.TwoWayRelay(1, beamformer=type("Declared", (MatchedFilter,), declaration)())
    (row,) = hbd.Sweep("se", relays={"mine": relay}, **SMALL).run(progress=False)
    assert row["needs_amplitudes"] is None
