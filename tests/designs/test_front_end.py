"""A block at any place acts alike in the formulas and on the samples."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of, se_of
from sionna.phy import ofdm
from support.blocks import noise_in

import sionna_hbd_relay as hbd
from sionna_hbd_relay.designs.front_end import PLACES

pytestmark = pytest.mark.filterwarnings("ignore:The block in .* has no bussgang")

H = (rayleigh(3, 12, 8) + 0.4) * np.repeat([1, 0.5, 0.3, 0.8], 2)
GRID = ofdm.ResourceGrid(20, 24, 60e3, 4, 2, 6, (3, 2), True)
CIR = (
    rayleigh(3, 1, 12, 4, 2, 2, 1) / 2**0.5,
    np.broadcast_to([0, 2 / GRID.bandwidth], (3, 1, 4, 2)),
)
DOMAINS = {"band": "freq", "time": hbd.TimeDomain(0, 2)}


class Mismatch:
    """Another complex gain on each branch."""

    def gains(self, count):
        return 0.9 * np.exp(0.3j * np.arange(count) / count)

    def __call__(self, x):
        return x * self.gains(x.shape[-2])[:, None]

    def bussgang(self, cov):
        return tf.ones_like(cov[..., 0, 0, :]) * self.gains(cov.shape[-1]), tf.zeros_like(cov)


def frequency_offset(x):
    return x * np.exp(1e-3j * np.arange(x.shape[-1]))


def relay_with(scheme="aligned", **places):
    return relay_of(scheme, power_allocation="equal", front_end=hbd.FrontEnd(**places))


def simulate(relay, where, repeats=1, **options):
    if where == "flat":
        x, h = rayleigh(3 * repeats, 4, 2, 2000 // repeats, seed=2), H.repeat(repeats, 0)
        return hbd.ApplyFlatFadingRelay(relay, **options).simulate(x, h, 0.003), x
    data = rayleigh(3 * repeats, 4, 2, int(GRID.num_data_symbols), seed=2).astype(np.complex64)
    x, cir = ofdm.ResourceGridMapper(GRID)(data).numpy(), tuple(y.repeat(repeats, 0) for y in CIR)
    block = hbd.ApplyOFDMRelay(relay, resource_grid=GRID, domain=DOMAINS[where], **options)
    return block.simulate(x, cir, 0.003), x


@pytest.mark.parametrize("where", ["flat", *DOMAINS])
@pytest.mark.parametrize("place", PLACES)
def test_the_samples_behind_any_place_have_the_predicted_gain_and_noise(place, where):
    blocks = [Mismatch(), hbd.Distortion(0.1), hbd.SoftLimiter(2.0)]
    out, x = simulate(relay_with(**{place: blocks}), where)
    assert np.mean(noise_in(out, x) / out.no) == pytest.approx(1, abs=0.07)
    assert np.sum(out.se) < 0.9 * np.sum(
        simulate(relay_with(), "band" if where == "time" else where)[0].se
    )


@pytest.mark.parametrize(("scheme", "where"), [("aligned-frr", "band"), ("one-way", "flat")])
def test_all_places_together_with_an_estimate_and_a_jammer(scheme, where):
    relay = relay_with(scheme, **{place: [Mismatch(), hbd.Distortion(0.08)] for place in PLACES})
    jammer = hbd.Interference(0.1 * rayleigh(12, 1), 0.1 * rayleigh(8, 1))
    out, x = simulate(relay, where, csi=hbd.ImperfectCSI(0.01), interference=jammer)
    assert np.mean(noise_in(out, x) / out.no) == pytest.approx(1, abs=0.05)


def test_a_downlink_that_carries_two_uplink_slots_sets_its_blocks_for_both():
    class ThreeSlots(hbd.AmplifyingRelay):
        slots = hbd.Uplink("even"), hbd.Uplink("odd"), hbd.Downlink("all")

        def make_design(self, task):
            core = relay_of("zf").design(task.h, 1.0, 1.0).core
            return self.finish(task, [core, core])

        def default_beamformer(self):
            return hbd.EGCBeamformer()

    coarse = hbd.FrontEnd(tx_chains=[hbd.Quantizer(2)], user_rx=[hbd.Quantizer(3)])
    out, x = simulate(ThreeSlots(2, power_allocation="equal", front_end=coarse), "flat")
    assert np.mean(noise_in(out, x) / out.no) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("where", ["flat", *DOMAINS])
def test_a_block_with_a_memory_is_measured_on_slots_like_the_real_ones(where):
    out, x = simulate(relay_with(rx_chains=[frequency_offset]), where, 10 if where == "flat" else 1)
    assert np.mean(out.no) > 2 * 0.003
    assert np.mean(noise_in(out, x)) == pytest.approx(np.mean(out.no), rel=0.1)


def test_the_shorthands_stand_behind_the_front_ends_blocks():
    first, adc, amplifier = Mismatch(), hbd.Quantizer(3), hbd.SoftLimiter(2.0)
    short = relay_of("zf", front_end=hbd.FrontEnd(rx_chains=first), adc_bits=3, backoff_db=2)
    long = relay_of("zf", front_end=hbd.FrontEnd(rx_chains=[first, adc], tx_antennas=[amplifier]))
    np.testing.assert_array_equal(se_of(short, H, 9.0, 9.0), se_of(long, H, 9.0, 9.0))


def test_a_users_block_stands_beside_a_sweeps_converters():
    front_end = hbd.FrontEnd(rx_chains=[Mismatch()])
    sweep = hbd.Sweep(relays={"mine": relay_of("zf", front_end=front_end)}, channels=H, adc_bits=3)
    expected = se_of(relay_of("zf", front_end=front_end, adc_bits=3), H, 100.0, 100.0)
    assert sweep.run(progress=False)[0]["se"] == pytest.approx(expected.sum(-1).mean(), 1e-4)


@pytest.mark.parametrize(("place", "limit"), [("user_tx", "p_user"), ("tx_chains", "p_relay")])
def test_a_block_that_raises_a_senders_power_is_named(place, limit):
    relay = relay_with(**{place: [lambda x: 1.2 * x]})
    with pytest.warns(UserWarning, match="more than its power limit") as said:
        hbd.RelayLink(relay, 2, 12, channel=H)(3, 10.0)
    assert any(limit in str(x.message) for x in said)


@keras.saving.register_keras_serializable("tests")
class Turning(keras.layers.Layer):
    def build(self, shape):
        self.angle = self.add_weight(shape=[shape[-2], 1], initializer="random_normal")

    def call(self, x):
        return x * tf.exp(tf.complex(0.0, self.angle.value))


def test_blocks_with_weights_are_trained_and_saved(tmp_path):
    relay = relay_with(user_tx=[Turning()], tx_chains=[Turning()])
    link = hbd.RelayLink(relay, 2, 12, channel=H, hard_out=False, num_symbols=4)
    with tf.GradientTape() as tape:
        loss = keras.losses.BinaryCrossentropy(from_logits=True)(*link(3, 0.0))
    gradients = tape.gradient(loss, link.trainable_weights)
    assert [(x.shape, bool(np.any(x))) for x in gradients] == [((2, 1), True), ((8, 1), True)]
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    for saved, found in zip(relay.weights, loaded.weights, strict=True):
        np.testing.assert_array_equal(found, saved)


def test_a_subclass_keeps_its_own_use_of_the_new_names():
    class Mine(hbd.TwoWayRelay):
        def __init__(self):
            super().__init__(2)
            self.front_end, self.relay_evm, self.hardware = "low-IF", 0.3, None

    np.testing.assert_array_equal(se_of(Mine(), H, 9.0, 9.0), se_of(relay_of("hpr"), H, 9.0, 9.0))


def test_what_is_no_block_is_refused():
    with pytest.raises(ValueError, match="user_rx=.* give a list of functions or layers"):
        hbd.FrontEnd(user_rx=[hbd.Quantizer])
    with pytest.raises(ValueError, match="give a FrontEnd"):
        hbd.TwoWayRelay(1, front_end=[hbd.Quantizer(3)])


def test_a_formula_that_mixes_branches_is_refused():
    class Coupling(Mismatch):
        def bussgang(self, cov):
            return tf.ones_like(cov[..., 0, :, :]), tf.zeros_like(cov)

    with pytest.raises(ValueError, match=r"one for each branch, \(3, 12\).* leave bussgang out"):
        se_of(relay_with(tx_antennas=[Coupling()]), H, 9.0, 9.0)
