"""What a caller gives by call reaches the design, and the signals."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.ofdm import LSChannelEstimator, ResourceGrid, ResourceGridMapper
from support.blocks import EQUAL, noise_in, symbols_on
from support.links import H_FLAT, H_FREQ, SLOT, moving, response
from support.time_domain import CIR, EXACT, grid_with_prefix

import sionna_hbd_relay as hbd

FLAT, OFDM = hbd.ApplyFlatFadingRelay(EQUAL), hbd.ApplyOFDMRelay(EQUAL, smooth=False)
X, X_GRID = qpsk(3, 4, 2, 2000), qpsk(3, 4, 2, 400, 4)
H_BAND = hbd.ofdm_to_relay_channel(H_FREQ).numpy()
OTHER = 0.95 * H_FREQ + 0.2 * rayleigh(*H_FREQ.shape, seed=7)


def band_se(design, *channels):
    h, *h_down = map(hbd.ofdm_to_relay_channel, channels)
    return np.mean(hbd.spectral_efficiency(h, design, *h_down), (1, 2))


def assert_tells_its_noise(out, x):
    axis = 3
    np.testing.assert_allclose(noise_in(out, x).mean(axis), np.mean(out.no, axis), rtol=0.25)


def test_powers_by_call_replace_the_blocks():
    p_user, p_relay = np.arange(1.0, 13).reshape(3, 4), [1.0, 2.0, 3.0]
    out = FLAT.simulate(X, H_FLAT, 0.5, p_user=p_user, p_relay=p_relay)
    np.testing.assert_allclose(out.se, se_of(EQUAL, H_FLAT, p_user, p_relay, 0.5), rtol=1e-3)
    np.testing.assert_allclose(out.relay_power, p_relay, rtol=1e-3)


def test_weights_are_by_receiving_user_in_the_order_of_y():
    relay, order = relay_of("optimized", 1), [3, 0, 1, 2]
    with pytest.warns(hbd.ErrorFloorWarning):
        block = hbd.ApplyFlatFadingRelay(relay, pairs=[(3, 0), (1, 2)])
    h, weights = H_FLAT[..., :4], np.array([1.0, 9.0, 1.0, 2.0])
    se = block.simulate(X[:, :, :1], h, 1.0, weights=weights).se.numpy()
    expected = se_of(relay, h[..., order], 1.0, 1.0, weights=weights[order])
    np.testing.assert_allclose(se[:, order], expected, rtol=2e-3)


def test_the_design_comes_from_the_callers_estimate_and_meets_the_true_channel():
    err_var = np.array([0.04, 0.02, 0.06, 0.03])
    out = OFDM.simulate(X_GRID, H_FREQ, 0.1, h_hat=OTHER, err_var=err_var)
    design = EQUAL.design_wideband(hbd.ofdm_to_relay_channel(OTHER), 1, 1, 0.1, err_var=err_var)
    np.testing.assert_allclose(out.se, band_se(design, H_FREQ), rtol=2e-3)
    np.testing.assert_allclose(
        out.relay_power, np.mean(hbd.relay_power(H_BAND, design), (1, 2)), 1e-3
    )
    assert_tells_its_noise(out, X_GRID)


def test_sionnas_estimator_feeds_the_relay_with_guard_carriers_and_other_pairs():
    grid, h = ResourceGrid(4, 20, 30e3, 4, 2, 0, (2, 1), True, "kronecker", [0, 1]), response()
    x = ResourceGridMapper(grid)(qpsk(2, 4, 2, int(grid.num_data_symbols)))
    h_hat, err_var = LSChannelEstimator(grid, "lin")(ApplyOFDMChannel()(x, h, 0.02), 0.02)
    pairs, used = [(0, 2), (3, 1)], grid.effective_subcarrier_ind
    block = hbd.ApplyOFDMRelay(EQUAL, resource_grid=grid, pairs=pairs)
    design = block.simulate(x, h, 0.02, h_hat=h_hat, err_var=err_var).design
    assert design.h.shape[2] == len(used)
    np.testing.assert_allclose(design.h, hbd.ofdm_to_relay_channel(h_hat, pairs)[:, :1])
    by_user = np.broadcast_to(err_var, h_hat.shape)[:, 0, :, :, :, 0].mean((1, 3))
    np.testing.assert_allclose(
        design.err_var[:, 0], by_user[:, [0, 2, 3, 1]].transpose(0, 2, 1), 1e-5
    )


def test_moving_users_whiten_both_the_estimates_error_and_their_motion():
    h = moving("A", 3.0, 8)
    h_hat = 0.98 * h[..., :1, :] + 0.14 * rayleigh(*h[..., :1, :].shape)
    out = OFDM.simulate(symbols_on(SLOT, 8), h, 0.01, h_hat=h_hat, err_var=0.02)
    assert np.mean(out.no) == pytest.approx(0.01, rel=0.15)


def test_another_downlink_is_met_by_the_design_for_the_uplink():
    out = OFDM.simulate(X_GRID, H_FREQ, 0.1, h_down=OTHER)
    design = EQUAL.design_wideband(H_BAND, 1.0, 1.0, 0.1)
    np.testing.assert_allclose(out.se, band_se(design, H_FREQ, OTHER), rtol=2e-3)
    assert_tells_its_noise(out, X_GRID)


def test_with_a_downlink_each_channel_may_cover_only_its_own_phase():
    h, x = moving("A", 3.0, 2), symbols_on(SLOT, 2)
    whole = OFDM.simulate(x, h, 0.01).se
    halves = OFDM.simulate(x, h[..., :14, :], 0.01, h_down=h[..., 14:, :]).se
    np.testing.assert_allclose(halves, whole, rtol=5e-3)


def test_another_downlink_passes_the_time_domain():
    grid, down = grid_with_prefix(5), (CIR[0] + 0.2 * rayleigh(*CIR[0].shape, seed=3), CIR[1])
    time, freq = (
        hbd.ApplyOFDMRelay(EQUAL, resource_grid=grid, domain=domain).simulate(
            symbols_on(grid, 2), CIR, 0.1, h_down=down
        )
        for domain in (EXACT, "freq")
    )
    np.testing.assert_allclose(time.se, freq.se, rtol=2e-3)


def test_a_held_design_keeps_its_matrices_on_a_new_channel_and_in_new_noise():
    first = OFDM.simulate(2 * X_GRID, H_FREQ, 0.1, p_relay=3.0)
    with pytest.warns(UserWarning, match="keeps its own p_relay"):
        later = OFDM.simulate(2 * X_GRID, OTHER, 0.2, design=first.design)
    expected = EQUAL.design_wideband(H_BAND, 4.0, 3.0, 0.1).replace(no_relay=0.2, no_user=0.2)
    np.testing.assert_array_equal(later.design.core, first.design.core)
    np.testing.assert_allclose(later.se, band_se(expected, OTHER), rtol=2e-3)
    assert_tells_its_noise(later, 2 * X_GRID)


def test_a_plain_call_with_a_held_design_repeats_the_first_slot():
    block = hbd.ApplyFlatFadingRelay(EQUAL, return_channel=True, csi=hbd.ImperfectCSI(0.05))
    mixed = np.einsum("mn,bkns->bkms", [[1, 0.5], [0, 1]], X)
    first = block.simulate(mixed, H_FLAT, 0.1)
    again = block.simulate(mixed, H_FLAT, 0.1, design=first.design)
    np.testing.assert_allclose(
        [again.se, again.no[:, :, 0, 0] > 0], [first.se, [[1] * 4] * 3], 1e-4
    )
    np.testing.assert_allclose(block(mixed, H_FLAT, 0.1, design=first.design)[1], again.h_eff, 1e-5)


@pytest.mark.parametrize("precoder", [[[1, 0], [0, 0]], [[1, 0], [1, 0]]])
def test_a_held_design_counts_only_the_streams_that_x_still_has(precoder):
    design = FLAT.simulate(X, H_FLAT, 0.1).design
    out = FLAT.simulate(np.einsum("mn,bkns->bkms", precoder, X), H_FLAT, 0.1, design=design)
    of_the_stream = out.h_eff.numpy().reshape(3, 4, 2, 4, 2).sum(3) @ np.array(precoder)[:, 0]
    expected = np.log2(1 + np.sum(np.abs(of_the_stream) ** 2, -1) / 0.1) / 2
    np.testing.assert_allclose(out.se, expected, rtol=0.01)
    assert np.all(out.relay_power < 0.8)
    np.testing.assert_array_equal(out.design.d, design.d)


def test_a_graph_can_choose_between_a_new_and_a_held_design_in_a_loop():
    block, x = hbd.ApplyFlatFadingRelay(relay_of("zf", 1)), X[:, :2, :1, 0]
    h = tf.constant(rayleigh(3, 3, 4, 2), tf.complex64)
    first = block.simulate(x, h[0], 0.1)

    @tf.function
    def run(out):
        for slot in tf.range(3):
            if slot == 1:
                out = block.simulate(x, h[slot], 0.1)
            else:
                out = block.simulate(x, h[slot], 0.1, design=out.design)
        return out

    expected = hbd.spectral_efficiency(h[2], block.relay.design(h[1], 1.0, 1.0, 0.1))
    np.testing.assert_allclose(run(first).se, expected, rtol=1e-3)


def test_one_design_of_the_callers_own_serves_a_whole_batch():
    design = EQUAL.design(H_FLAT[0], 0.5, 0.8, 0.1)
    out = FLAT.simulate(X, H_FLAT[0], 0.1, design=design)
    np.testing.assert_allclose(out.se, [hbd.spectral_efficiency(H_FLAT[0], design)] * 3, 1e-4)


def test_a_schedule_gives_each_half_of_a_band_what_a_call_for_it_alone_does():
    block = hbd.ApplyOFDMRelay(relay_of("aligned-frr", power_allocation="equal"))
    mask = np.broadcast_to([[1, 1, 0, 0], [0, 0, 1, 1]], (3, 2, 4))
    out = block.simulate(X_GRID, H_FREQ, 0.1, scheduled=mask)
    for half in slice(0, 2), slice(2, 4):
        alone = block.simulate(X_GRID[:, half, ..., half], H_FREQ[:, :, :, half, ..., half], 0.1)
        np.testing.assert_allclose(out.se[:, half], alone.se / 2, rtol=0.01)
    assert_tells_its_noise(out, X_GRID)
    assert np.abs(out.h_eff[:, :2, ..., 2:]).max() < 1e-5


def test_symbols_need_not_be_silent_where_their_pair_is_not_scheduled():
    mask = np.array([[1, 1, 0, 1], [0, 1, 1, 1]], bool)
    silenced = X_GRID * np.repeat(mask, 2, 0)[:, None, None]
    loud, quiet = (OFDM.simulate(x, H_FREQ, 0.1, scheduled=mask).se for x in (X_GRID, silenced))
    np.testing.assert_allclose(loud, quiet, rtol=1e-4)


HELD = EQUAL.design_wideband(H_BAND, 1.0, 1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": HELD, "p_user": 2.0}, "design and p_user exclude each other"),
        ({"design": HELD, "h_hat": H_FREQ}, "design and h_hat exclude each other"),
        ({"design": HELD, "scheduled": np.ones((2, 4))}, "design and scheduled exclude"),
        ({"design": "first"}, "design is a str: give the design of an earlier simulate"),
        ({"design": EQUAL.design(H_FLAT, 1, 1)}, "a number of subcarriers 0, but this call has 4"),
        ({"design": EQUAL.design_wideband(H_BAND[:2], 1, 1)}, "do not fit"),
        ({"err_var": 0.1}, "give h_hat too"),
        ({"h_hat": H_FREQ[:, :, :8]}, r"h_hat has shape \(3, 1, 8, 4, 2, 1, 4\)"),
        ({"h_hat": H_FREQ[..., :3]}, "4 subcarriers] is expected"),
        ({"h_hat": H_FREQ[:, :, :, :2]}, "h_hat is for 4 user antennas"),
        ({"h_hat": H_FREQ, "err_var": np.ones((3, 4, 4))}, "err_var has shape"),
        (
            {"h_down": H_FREQ[:, :, :8]},
            "h_down must be a channel.*8 relay antennas",
        ),
        ({"h_down": H_FLAT}, "h_down must be a channel laid out like the first"),
        ({"h_down": np.nan * H_FREQ}, "h_down must be a channel.*NaN"),
        ({"scheduled": np.ones((3, 4, 4))}, r"\[batch, K=2, fft_size=4\] is expected"),
        ({"weights": [1.0] * 4}, "weights are for a search"),
        ({"p_user": [1.0] * 5}, r"p_user has shape \(5,\)"),
    ],
)
def test_bad_arguments_get_an_error_that_names_the_fix(options, message):
    with pytest.raises(ValueError, match=message):
        OFDM(X_GRID[..., :2, :], H_FREQ, 0.1, **options)


def test_an_estimate_excludes_the_blocks_csi():
    with pytest.raises(ValueError, match="build the block without csi"):
        hbd.ApplyFlatFadingRelay(EQUAL, csi=hbd.ImperfectCSI(0.1))(X, H_FLAT, 0.1, h_hat=H_FLAT)


def test_an_override_of_design_that_cannot_take_an_argument_is_refused_by_name():
    class Old(hbd.TwoWayRelay):
        def design(self, h, p_user, p_relay):
            return super().design(h, p_user, p_relay)

    block = hbd.ApplyFlatFadingRelay(Old.from_scheme("aligned", 2, power_allocation="equal"))
    with pytest.raises(ValueError, match="Old overrides design without the argument scheduled"):
        block(X, H_FLAT, 0.1, scheduled=[1, 0])
