"""Large cases are worked through in pieces with the same results, or refused by their sizes."""

import gc

import numpy as np
import pytest
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mapping import QAMSource
from sionna.phy.ofdm import ResourceGrid

import sionna_hbd_relay as hbd
from sionna_hbd_relay import machine
from sionna_hbd_relay.designs.path import Path
from sionna_hbd_relay.kernels import distortion, memory


def tdl(speed=0.0, num_ant=8):
    return TDL("A", 3e-7, 3.5e9, min_speed=speed, num_rx_ant=num_ant, num_tx_ant=1)


@pytest.mark.parametrize("speed", [0.0, 20.0])
@pytest.mark.filterwarnings("ignore:A user's delays span")
def test_pieces_and_shortcuts_on_a_band_change_no_result(monkeypatch, speed):
    grid = ResourceGrid(2, 80, 30e3, 4, 1, 6, num_guard_carriers=(5, 6), dc_null=True)
    front_end = hbd.FrontEnd(rx_antennas=[hbd.SoftLimiter(5.0)])
    relay = hbd.TwoWayRelay.from_scheme(
        "aligned", 1, adc_bits=3, backoff_db=1, relay_evm=0.1, front_end=front_end
    )
    x = QAMSource(2)([2, 4, 1, 2, 80])

    def simulate():
        config.seed = 2
        block = hbd.ApplyOFDMRelay(relay, resource_grid=grid)
        out = block.simulate(x, hbd.IndependentUsers(tdl(speed), 4), 0.01)
        return out.se, out.relay_power, out.no, out.h_eff

    monkeypatch.setattr(memory, "_PIECE", 5000 if speed else 9000)
    found = simulate()
    monkeypatch.setattr(memory, "_PIECE", 2**30)
    monkeypatch.setattr(distortion, "_MANY_LAGS", 1000)
    monkeypatch.setattr(hbd.Quantizer, "acts_by_branch", False)
    monkeypatch.setattr(hbd.SoftLimiter, "acts_by_branch", False)
    for a, b in zip(found, simulate(), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("hardware", "domain", "named"),
    [
        ({}, "freq", "The channel .* 40 draws, 28 time steps, 4096 subcarriers"),
        ({}, hbd.TimeDomain(l_max=9000), "The taps .* 40 draws, 8 time steps, 9007 taps"),
        ({"backoff_db": 3}, "freq", "The distortion .* 4096 subcarriers, 4096 pairs of relay"),
    ],
)
@pytest.mark.filterwarnings("ignore:A user's delays span")
def test_what_cannot_fit_is_refused_with_its_sizes(monkeypatch, hardware, domain, named):
    monkeypatch.setattr(machine, "all_bytes", lambda: 2e9)
    relay = hbd.TwoWayRelay.from_scheme("aligned", 1, **hardware)
    grid = ResourceGrid(14, 4096, 30e3, 2, 1, 288)
    link = hbd.OFDMRelayLink(relay, grid, tdl(0.0 if hardware else 5.0, 64), domain=domain)
    with pytest.raises(ValueError, match=named) as caught:
        link(3 if hardware else 40, 0.0)
    assert isinstance(caught.value, tf.errors.ResourceExhaustedError)


def test_tensorflows_own_error_says_what_to_reduce():
    def too_large(batch_size):
        raise tf.errors.ResourceExhaustedError(None, None, "OOM when allocating tensor")

    with pytest.raises(ValueError, match="reduce the batch_size"):
        hbd.RelayLink(hbd.TwoWayRelay(1), 1, 4, channel=too_large)(2, 0.0)


def test_a_paths_covariances_are_freed_without_the_garbage_collector():
    relay, h = hbd.TwoWayRelay.from_scheme("hpr", 1, backoff_db=3), np.eye(4, 2) + 0.5j
    gc.collect()
    gc.disable()
    try:
        hbd.spectral_efficiency(h, relay.design(h, 1.0, 1.0))
        assert not [x for x in gc.get_objects() if type(x) is Path]
    finally:
        gc.enable()
