"""Searches that lower the relay's power too: against a loop, and for energy."""

import itertools

import numpy as np
import pytest
from helpers import qpsk, rayleigh, relay_of, se_of

import sionna_hbd_relay as hbd

H, G = rayleigh(6, 32, 8), 10**0.5 * rayleigh(6, 32, 32, seed=1)
MODEL = hbd.PowerModel(0.05, 0.001, 0.3, adc_fj_per_step=500, sample_rate=2e7)
SMALL = rayleigh(3, 8, 4) * np.repeat([1e-5, 4e-6], 2)  # with its path loss
NO = 4e-13


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        ("aligned", {"power_control": "sum"}),
        ("optimized", {"num_steps": 60}),
        ("df", {"num_steps": 60}),
    ],
)
def test_against_a_strong_loop_the_relay_sends_less_and_nulls_nothing(scheme, options):
    plain = (
        relay_of("df", duplex="full", num_steps=0)
        if scheme == "df"
        else relay_of("aligned", duplex="full")
    )
    grid = np.max([se_of(plain, H, 10.0, 10.0 / 2**i, h_loop=G).sum(-1) for i in range(6)], 0)
    design = relay_of(scheme, duplex="full", **options).design(H, 10.0, 10.0, h_loop=G)
    se = np.sum(hbd.spectral_efficiency(H, design), -1)
    assert np.all(0.995 * grid < se) and np.all(se < 1.4 * grid)
    assert np.all(hbd.relay_power(H, design) < 5) and np.all(design.p_relay == 10)


def efficiency(relay, p_user, p_relay, h=SMALL, **others):
    wide = h.ndim == 4
    design = (relay.design_wideband if wide else relay.design)(h, p_user, p_relay, NO, **others)
    return hbd.energy_efficiency(h, design, relay, MODEL, 2e7, wide).numpy()


@pytest.mark.parametrize(
    ("scheme", "options", "others"),
    [
        ("hpr", {"adc_bits": 2}, {}),
        ("one-way", {"adc_bits": 8}, {"h": SMALL[:, None] * (1 + rayleigh(3, 2, 8, 4) / 2)}),
        ("optimized", {"adc_bits": 9}, {}),
        ("df", {"adc_bits": 6, "duplex": "full"}, {"h_loop": 1e-5 * rayleigh(3, 8, 8)}),
    ],
)
def test_the_powers_for_energy_beat_a_grid_of_common_powers(scheme, options, others):
    searches = scheme in ("optimized", "df")
    goal = {"objective": "energy", "num_steps": 80} if searches else {"power_control": "energy"}
    found = efficiency(relay_of(scheme, **options, **goal, power_model=MODEL), 20.0, 20.0, **others)
    plain = relay_of(scheme, **options, **({"num_steps": 0} if searches else {}))
    powers = np.array(list(itertools.product(np.geomspace(2e-3, 20, 13), repeat=2)))
    h = others.get("h", SMALL)
    repeated = {n: np.repeat(x, len(powers), 0) for n, x in {**others, "h": h}.items()}
    p_user, p_relay = np.tile(powers, (3, 1)).T
    grid = efficiency(plain, p_user[:, None], p_relay, **repeated).reshape(3, -1)
    assert np.all(found > grid.max(-1)) and np.all(found > 5 * grid[:, -1])


@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_a_block_seeks_energy_in_the_callers_watts_and_a_link_says_that_it_has_none():
    search = hbd.RelayOptimizer(20, "energy", power_model=hbd.PowerModel(0.05, 0.001, 0.3))
    relay = relay_of("zf", power_control=search)
    out = hbd.ApplyFlatFadingRelay(relay, 20.0, 20.0).simulate(qpsk(3, 2, 2, 200), SMALL, NO)
    expected = hbd.relay_power(SMALL, relay.design(SMALL, 20.0, 20.0, NO))
    np.testing.assert_allclose(out.relay_power, expected, rtol=0.1)
    with pytest.warns(UserWarning, match="takes an SNR for a power in watts"):
        hbd.RelayLink(relay, 1, 8)


def test_converters_draw_their_figure_of_merit():
    without = hbd.PowerModel(0.05, 0.001, 0.3).drawn(1.0, 4, 32, 4)
    assert MODEL.drawn(1.0, 4, 32, 4, 8) - without == pytest.approx(4 * 2 * 500e-15 * 256 * 2e7)
    with pytest.raises(ValueError, match="ideal converters"):
        efficiency(relay_of("zf"), 1.0, 1.0)
    with pytest.raises(ValueError, match="give both, or neither"):
        hbd.PowerModel(0.05, 0.001, 0.3, adc_fj_per_step=500)
    with pytest.raises(ValueError, match="power_model=PowerModel"):
        relay_of("zf", power_control="energy")
