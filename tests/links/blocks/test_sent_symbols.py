"""A block's results are those of the symbols that it was given, and not of an even grid."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, slope_and_difference
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy import config, mapping, ofdm
from sionna_channels import spy
from support.blocks import EQUAL, noise_in
from support.links import moving
from support.time_domain import CIR, EXACT, grid_with_prefix

import sionna_hbd_relay as hbd
from sionna_hbd_relay.links.blocks.input_power import measure_input
from sionna_hbd_relay.links.blocks.sent_symbols import measure_symbols

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

BATCH, SYMBOLS, WIDTH, NO = 6, 14, 24, 0.01
SHAPE, PARTNERS = (BATCH, 4, 2, SYMBOLS, WIDTH), np.arange(4) ^ 1
H = (rayleigh(BATCH, 1, 16, 4, 2, 1, WIDTH) + 0.3) * np.array([1, 0.5, 0.3, 0.7]).reshape(
    4, 1, 1, 1
)
PILOTS = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}


def amplitudes(*changes):
    a = np.ones(SHAPE)
    for part, factor in changes:
        a[part] *= factor
    return a


UNEVEN = {
    "a quarter of the band": amplitudes((np.s_[..., 6:], 0)),
    "half of the slot": amplitudes((np.s_[..., 7:, :], 0)),
    "hopping": amplitudes((np.s_[..., :7, :12], 0), (np.s_[..., 7:, 12:], 0)),
    "one user's corner": amplitudes((np.s_[:, 1, :, 4:, 8:], 0)),
    "one stream's corner": amplitudes((np.s_[:, 2, 1, 4:, 8:], 0)),
    "one stream's subband": amplitudes((np.s_[:, :, 0, :, :12], 0.1)),
    "one draw": amplitudes((np.s_[0], 0), (np.s_[1, :, :, ::2], 0)),
    "boosted symbols": amplitudes((np.s_[..., :3, :], 4)),
}


def literal_se(out, root):
    """The elements' mean log det, for symbols of covariance root·rootᴴ [B, 2K, T, F, M, M]."""
    h_eff = out.h_eff.numpy().sum(3).transpose(0, 1, 4, 5, 2, 3) @ root[:, PARTNERS]
    h_eff /= np.sqrt(out.no.numpy()).transpose(0, 1, 3, 4, 2)[..., None]
    gram = np.eye(2) + h_eff @ h_eff.conj().swapaxes(-1, -2)
    return np.linalg.slogdet(gram)[1].mean((2, 3)) / np.log(4)


def root_of(a):
    return a.transpose(0, 1, 3, 4, 2)[..., None] * np.eye(2)


def simulate(relay, x, h=H, **options):
    """The output, and the mean power that left the relay's antennas."""
    patch, calls = spy(hbd.Relay, "broadcast")
    with patch:
        out = hbd.ApplyOFDMRelay(relay, **options).simulate(x, h, NO)
    sent = [x_relay for (x_relay, *_), _ in calls if x_relay.shape[-1] == SYMBOLS]  # no probes
    return out, np.mean(np.abs(sent) ** 2) * 16 * NO


@pytest.mark.parametrize("case", UNEVEN)
def test_se_sinr_and_power_are_those_of_each_element(case):
    a = UNEVEN[case]
    out, sent = simulate(EQUAL, a * qpsk(*SHAPE))
    np.testing.assert_allclose(out.se, literal_se(out, root_of(a)), rtol=0.01, atol=1e-6)
    np.testing.assert_array_equal(out.sinr == 0, a[:, PARTNERS].transpose(0, 3, 4, 1, 2) == 0)
    assert np.mean(out.relay_power) == pytest.approx(sent, rel=0.03)


def test_what_a_hopping_user_leaves_empty_saves_no_power_for_the_rest():
    full, hopping = (simulate(EQUAL, a * qpsk(*SHAPE))[0] for a in (1, UNEVEN["hopping"]))
    np.testing.assert_allclose(hopping.se, full.se / 2, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The adc has no bussgang")
@pytest.mark.parametrize(
    ("scheme", "options", "case"),
    [
        ("aligned", {"backoff_db": 0}, "a quarter of the band"),
        ("zf", {"adc_bits": 3}, "half of the slot"),
        ("mr", {}, "one user's corner"),
        ("one-way", {"backoff_db": 2}, "hopping"),
        ("mr", {"adc": lambda x: 0.7 * x}, "half of the slot"),
    ],
)
def test_distortion_and_leakage_follow_what_is_sent(scheme, options, case):
    a = UNEVEN[case]
    x = a * rayleigh(*SHAPE, seed=3)
    out, sent = simulate(relay_of(scheme, power_allocation="equal", **options), x)
    for part in np.s_[..., :7, :6], np.s_[..., 7:, :6], np.s_[..., 7:, 12:]:
        assert np.mean(noise_in(out, x)[part] / out.no[part]) == pytest.approx(1, abs=0.1)
    assert np.all(out.sinr.numpy()[a[:, PARTNERS].transpose(0, 3, 4, 1, 2) == 0] == 0)
    assert np.mean(out.relay_power) == pytest.approx(sent, rel=0.05)


def test_moving_users_earn_nothing_on_empty_symbols():
    h, x = moving("A", 3.0, 2), qpsk(2, 4, 2, 14, 8)
    block = hbd.ApplyOFDMRelay(EQUAL)
    out = block.simulate(x * (np.arange(14) < 7)[:, None], h, NO)
    assert not np.any(out.sinr[:, 7:])
    assert np.all(out.se < 0.7 * block.simulate(x, h, NO).se)


def test_an_empty_subcarrier_causes_no_crosstalk_in_the_time_domain():
    grid = grid_with_prefix(1, symbols=24)
    x = qpsk(2, 4, 2, 24, grid.fft_size)
    x[..., 2:] = 0
    out = hbd.ApplyOFDMRelay(EQUAL, resource_grid=grid, domain=EXACT).simulate(x, CIR, 0.003)
    assert np.mean(noise_in(out, x)) == pytest.approx(np.mean(out.no), rel=0.12)


def test_a_precoder_for_each_subband_leaves_one_stream():
    columns = np.where(np.arange(WIDTH) < 12, 1, -1) ** np.arange(2)[:, None]  # white on average
    out, _ = simulate(EQUAL, columns[:, None] * qpsk(BATCH, 4, 1, SYMBOLS, WIDTH))
    root = np.zeros((BATCH, 4, SYMBOLS, WIDTH, 2, 2))
    root[..., 0] = columns.T
    np.testing.assert_allclose(out.se, literal_se(out, root), rtol=0.01)


def test_pilot_positions_count_as_data_and_the_rest_of_an_empty_grid_does_not():
    grid = ofdm.ResourceGrid(SYMBOLS, WIDTH, 30e3, 4, 2, **PILOTS)
    data = qpsk(BATCH, 4, 2, int(grid.num_data_symbols)).astype(np.complex64)
    x = ofdm.ResourceGridMapper(grid)(data).numpy()
    even, out = simulate(EQUAL, qpsk(*SHAPE))[0], simulate(EQUAL, x, resource_grid=grid)[0]
    np.testing.assert_allclose(out.se, even.se, rtol=1e-4)
    x[..., [0, 1, 3, 4, 5, 6, 7], :] = 0
    half, sent = simulate(EQUAL, x, resource_grid=grid)
    np.testing.assert_allclose(half.se, even.se / 2, rtol=1e-4)
    assert np.mean(half.relay_power) == pytest.approx(sent, rel=0.03)
    assert not np.any(simulate(EQUAL, 0 * x, resource_grid=grid)[0].se)


@given(
    bits=st.sampled_from([2, 4, 8, None]),
    sizes=st.sampled_from([(300, 1, 1), (40, 6, 1), (3, 500, 1), (20, 14, 12), (2, 2, 200)]),
    is_precoded=st.booleans(),
    seed=st.integers(0, 100),
)
def test_random_data_count_as_an_even_grid(bits, sizes, is_precoded, seed):
    config.seed, shape = seed, (sizes[0], 4, 2, *sizes[1:])
    x = rayleigh(*shape, seed=seed) if bits is None else mapping.QAMSource(bits)(shape).numpy()
    if is_precoded and bits:  # whose sums are often zero
        x = np.einsum("mn,bkntf->bkmtf", np.array([[1, 1], [1, -1]]) / 2**0.5, x)
    x = tf.constant(x)
    amplitude, root = measure_symbols(x, measure_input(x), 1.0)
    assert np.mean(np.abs(amplitude - 1) > 1e-6) < 0.002
    np.testing.assert_allclose(root, np.broadcast_to(np.eye(2), root.shape), atol=1e-6)


class TestFlatFading:
    block, h = hbd.ApplyFlatFadingRelay(EQUAL), rayleigh(8, 16, 8) + 0.3

    def test_a_user_who_stops_halfway_delivers_half(self):
        x = qpsk(8, 4, 2, 400)
        full = self.block.simulate(x, self.h, NO)
        x[:, 0, :, 200:] = 0
        out = self.block.simulate(x, self.h, NO)
        np.testing.assert_allclose(out.se, full.se * [1, 0.5, 1, 1], rtol=1e-3)
        np.testing.assert_allclose(out.sinr, full.sinr, rtol=1e-3)

    def test_unequal_streams_leave_a_user_within_its_limit(self):
        patch, calls = spy(hbd.Relay, "precode")
        with patch:
            hbd.ApplyFlatFadingRelay(relay_of("hpr"))(
                qpsk(8, 4, 2, 99) * [[2**0.5], [0]], self.h, 1
            )
        assert 0.99 < np.max(np.sum(np.abs(calls[0][1]) ** 2, 2).mean(-1)) < 1.001

    @pytest.mark.parametrize(
        ("x", "amplitude", "rtol"),
        [
            (qpsk(8, 4, 2), 0.8, 1e-3),
            (qpsk(8, 4, 2), np.array([[1], [0.5], [1.2], [0.1]]), 1e-3),
            (qpsk(8, 4, 2, 3), np.linspace(0.5, 2, 8)[:, None, None, None], 1e-3),
            (rayleigh(8, 4, 2), 0.03, 0.2),
        ],
        ids=["qpsk", "by user", "by draw", "far from one"],
    )
    def test_a_small_batch_shows_its_power(self, x, amplitude, rtol):
        p_user = np.broadcast_to(amplitude**2, x.shape).reshape(8, 4, -1)[..., 0]
        scaled = self.block.simulate(amplitude * x, self.h, 1e-5)
        stated = self.block.simulate(qpsk(8, 4, 2), self.h, 1e-5, p_user=p_user)
        np.testing.assert_allclose(np.mean(scaled.se, 0), np.mean(stated.se, 0), rtol=rtol)

    def test_a_power_that_cannot_be_told_is_pointed_out(self):
        x = mapping.QAMSource(6)([8, 4, 2])
        self.block(x, self.h, NO)
        with pytest.warns(UserWarning, match="too few symbols to tell its power"):
            self.block(0.65 * x, self.h, NO)


def test_xla_gives_the_same_results_and_their_gradient():
    block = hbd.ApplyOFDMRelay(relay_of("zf", 1, precision="double"))
    h, x = rayleigh(2, 1, 4, 2, 1, 1, 16), qpsk(2, 2, 1, 4, 16)
    x[:, 0, :, 2:] = 0

    def se(h, x=x):
        return tf.reduce_sum(block.simulate(x, h, 0.1).se)

    @tf.function(jit_compile=True)
    def with_gradient(h, x):
        with tf.GradientTape() as tape:
            tape.watch(h)
            value = se(h, x)
        return value, tape.gradient(value, h)

    value, gradient = with_gradient(tf.constant(h), tf.constant(x))
    _, difference = slope_and_difference(se, h, 1e-5)
    assert float(value) == pytest.approx(float(se(h)), rel=1e-6)
    slope = np.vdot(gradient, 1e-5 * rayleigh(*h.shape, seed=1)).real
    assert slope == pytest.approx(float(difference), rel=1e-3)
