"""Sionna's channels, the wideband design and the OFDM link."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import AMPLIFYING, audit, rayleigh, relay_of, se_of
from scipy.special import erfc
from sionna.phy import config
from sionna.phy.channel import CIRDataset, GenerateOFDMChannel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import CDL, TDL, AntennaArray, RMa, UMa, UMi
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import ebnodb2no

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")

CARRIER = 3.5e9
H_FREQ = rayleigh(2, 1, 12, 4, 2, 3, 5)


def grid(num_streams=1):
    return ResourceGrid(4, 12, 120e3, 4, num_streams, 2, (1, 2), True, "kronecker", [1])


def arrays():
    return (
        AntennaArray(1, 1, "dual", "cross", "omni", CARRIER),
        AntennaArray(1, 16, "single", "V", "omni", CARRIER),
    )


def selective(num_subcarriers=6, spread=0.5):
    taps = rayleigh(2, 2, 1, 16, 8)
    ramp = np.exp(2j * np.pi * np.arange(num_subcarriers) / 12)[:, None, None]
    return taps[0] + spread * taps[1] * ramp


def test_sionnas_axes_in_both_directions_with_any_pairing():
    h = hbd.ofdm_to_relay_channel(H_FREQ, [(3, 0), (1, 2)], "double").numpy()
    assert h.shape == (2, 3, 5, 12, 8)
    np.testing.assert_array_equal(
        h[1, 2, 4], np.hstack([H_FREQ[1, 0, :, k, :, 2, 4] for k in (3, 0, 1, 2)])
    )
    downlink = H_FREQ.transpose(0, 3, 4, 1, 2, 5, 6)
    np.testing.assert_array_equal(
        hbd.ofdm_to_relay_channel(downlink, [(3, 0), (1, 2)], "double"), h
    )
    ray_tracer = H_FREQ[1].real, H_FREQ[1].imag
    np.testing.assert_array_equal(
        hbd.ofdm_to_relay_channel(ray_tracer, [(3, 0)], "double"), h[1, ..., :4]
    )


@pytest.mark.parametrize(
    ("message", "call"),
    [
        (r"12, 1, 2, 3, 5\).*Independent", lambda: hbd.ofdm_to_relay_channel(H_FREQ[:, :, :, :1])),
        ("odd number", lambda: hbd.ofdm_to_relay_channel(H_FREQ[:, :, :, :3])),
        ("pairs=", lambda: hbd.ofdm_to_relay_channel(H_FREQ, [(0, 1), (1, 2)])),
        ("ofdm_to_relay_channel", lambda: relay_of("hpr").design_wideband(H_FREQ, 1.0, 1.0)),
        ("num_streams_per_tx=1", lambda: hbd.OFDMRelayLink(relay_of("hpr"), grid(), print)),
        (
            r"\(2, 1, 12, 4, 2, 3, 5\).*4 users, 2 antennas, 1 or 4 or 8 time steps, 12 subc",
            lambda: hbd.OFDMRelayLink(relay_of("hpr"), grid(2), lambda _: H_FREQ)(2, 0.0),
        ),
    ],
)
def test_wrong_axes_are_refused(message, call):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("scheme", "options"),
    [(scheme, {}) for scheme in hbd.SCHEMES]
    + [("aligned", {"num_rf_chains": 11, "phase_bits": 4})],
)
def test_a_flat_band_equals_the_narrowband_design(scheme, options):
    relay, h = relay_of(scheme, **options), selective(3, spread=0)
    se = hbd.spectral_efficiency(h, relay.design_wideband(h, 50.0, 50.0))
    np.testing.assert_allclose(se, se_of(relay, h, 50.0, 50.0), rtol=2e-3)


@pytest.mark.parametrize("group_size", [1, 4])
@pytest.mark.parametrize("scheme", AMPLIFYING)
def test_one_analog_matrix_and_exact_limits_on_every_subcarrier(scheme, group_size):
    relay, h = relay_of(scheme), selective()
    design = relay.design_wideband(h, 50.0, [50.0, 20.0], group_size=group_size)
    if relay.is_hybrid:
        assert design.f_r.shape == (2, 1, 8, 16)
        np.testing.assert_allclose(np.abs(design.f_r), 0.25, rtol=1e-5)
    first = hbd.Design(*(x[1] for x in design if x is not None))
    se, relay_power, user_power = audit(h[1], first)
    np.testing.assert_allclose(hbd.spectral_efficiency(h, design)[1], se, rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(relay_power, 20.0, rtol=1e-4)
    assert user_power.max() < 50.01
    w = first.relay_matrix().numpy().reshape(6, -1)
    alike = np.abs(np.corrcoef(w)[0]) > 1 - 1e-5
    np.testing.assert_array_equal(alike, np.arange(6) < group_size)


def test_the_common_matrix_uses_the_whole_band_and_extra_chains_win_back_its_cost():
    h = selective(12, spread=1)

    def se(relay):
        return np.mean(hbd.spectral_efficiency(h, relay.design_wideband(h, 100.0, 100.0)))

    common, full = se(relay_of("aligned")), se(relay_of("aligned-frr"))
    assert common < se(relay_of("aligned", num_rf_chains=12)) < full
    np.testing.assert_allclose(se(relay_of("aligned", num_rf_chains=16)), full, rtol=1e-3)
    middle = hbd.SubspaceBeamformer()(h[:, 6])
    assert common > se(relay_of("aligned", beamformer=lambda _: middle))


@pytest.mark.parametrize("steps", [1, 4, 8])
def test_ofdm_ber_and_se_on_a_flat_channel_equal_the_closed_form(steps):
    relay, h = relay_of("aligned", num_streams=1), rayleigh(400, 16, 8)
    h_freq = np.broadcast_to(h.reshape(400, 1, 16, 4, 2, 1, 1), (400, 1, 16, 4, 2, steps, 12))
    result = hbd.OFDMRelayLink(relay, grid(), lambda _: h_freq).simulate(400, 0.0)
    p = 2 * (3 / 4) * (12 / 14)  # two bits, less the pilots' and the prefix's share
    np.testing.assert_allclose(p, 1 / ebnodb2no(0.0, 2, 1.0, grid()), rtol=0.01)  # which rounds
    design = relay.design(h, p, p)
    expected = np.mean(erfc(np.sqrt(hbd.stream_sinr(h, design) / 2)) / 2)
    assert result.b.shape == (400, 4, 1, 2 * 3 * 8)
    np.testing.assert_allclose(np.mean(result.b != result.b_hat), expected, rtol=0.06)
    np.testing.assert_allclose(result.se, hbd.spectral_efficiency(h, design), rtol=2e-3)


def system_level(kind, direction="uplink"):
    loss = () if kind is RMa else ("low",)
    model = kind(CARRIER, *loss, *arrays(), direction)
    model.set_topology(
        *gen_single_sector_topology(2, 4, kind.__name__.lower(), max_ut_velocity=0.0)
    )
    return model


def dataset():
    def generator():
        yield rayleigh(1, 16, 4, 2, 3, 1).astype("complex64"), np.full((1, 4, 3), 1e-7, "float32")

    return CIRDataset(generator, 2, 1, 16, 4, 2, 3, 1)


MODELS = {
    "umi": lambda: system_level(UMi),
    "uma-downlink": lambda: system_level(UMa, "downlink"),
    "rma": lambda: system_level(RMa),
    "cdl": lambda: CDL("C", 1e-7, CARRIER, *arrays(), "downlink"),
    "tdl": lambda: TDL("D", 1e-7, CARRIER, num_rx_ant=16, num_tx_ant=2),
    "dataset": dataset,
    "generator": lambda: GenerateOFDMChannel(system_level(UMi), grid()),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_sionna_channel_carries_codewords(name):
    relay = relay_of("aligned", num_streams=1)
    link = hbd.OFDMRelayLink(relay, grid(), MODELS[name](), coderate=0.5, normalize_channel=True)
    run = tf.function(link.simulate) if name in ("tdl", "dataset") else link.simulate
    result = run(2, snr_db=50.0)
    np.testing.assert_array_equal(result.b_hat, result.b)
    np.testing.assert_allclose(result.goodput, 24 / (2 * 4 * (12 + 2)))
    assert np.min(result.se) > 1


def test_a_model_gives_the_link_what_sionnas_generator_gives():
    model, relay = system_level(UMi), relay_of("aligned", num_streams=1)
    results = []
    for channel in (model, GenerateOFDMChannel(model, grid())):
        config.seed = 5
        results.append(hbd.OFDMRelayLink(relay, grid(), channel).simulate(2, snr_db=130.0).se)
    assert np.max(results[0]) > 1
    np.testing.assert_allclose(*results, rtol=1e-2, atol=1e-3)


def test_moving_users_age_the_channel_between_the_phases():
    def se(speed):
        channel = TDL("A", 1e-8, CARRIER, min_speed=speed, num_rx_ant=16, num_tx_ant=2)
        return np.mean(
            hbd.OFDMRelayLink(relay_of("zf"), grid(2), channel).simulate(8, snr_db=30.0).se
        )

    assert se(100.0) < 0.7 * se(0.0)


@pytest.mark.parametrize("direction", ["uplink", "downlink", "tdl"])
def test_each_user_arrives_from_its_own_direction(direction):
    if direction == "tdl":
        model = TDL("E", 1e-8, CARRIER, num_rx_ant=16, num_tx_ant=2)
    else:
        model = CDL("E", 1e-8, CARRIER, *arrays(), direction)
    azimuths = [-0.6, 0.3]
    a, _ = hbd.IndependentUsers(model, 2, azimuths)(4, 1, 1e3)
    sight = a.numpy()[:, 0, :, :, 0, 0, 0]
    turn = np.angle(np.sum(sight[:, 1:] * sight[:, :-1].conj(), (0, 1)))
    np.testing.assert_allclose(turn, np.pi * np.sin(azimuths), atol=0.05)


def test_ofdm_link_adaptation_with_pilots_and_groups():
    big = ResourceGrid(14, 16, 30e3, 4, 2)
    link = hbd.OFDMRelayLink(
        relay_of("aligned", power_allocation="equal"),
        big,
        TDL("A", 1e-7, CARRIER, num_rx_ant=24, num_tx_ant=2),
        group_size=2,
        csi=hbd.ImperfectCSI(pilot_repetitions=1),
        link_adaptation=hbd.LinkAdaptation(mcs_indices=[4, 10]),
    )
    result = link.simulate(8, snr_db=12.0)
    assert np.any(result.b != result.b_hat, -1).mean() < 0.15
    assert 0.4 * np.mean(result.se) < np.mean(result.goodput) < np.mean(result.se)
