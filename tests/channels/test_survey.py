"""What is probably not a channel is named, however the channels are given."""

import numpy as np
import pytest
from helpers import rayleigh

import sionna_hbd_relay as hbd

BAND = "sample,subcarrier,relay,user"
WAYS = {
    "array": lambda h: hbd.Sweep(channels=h, axes=BAND, num_user_ant=1),
    "function": lambda h: hbd.Sweep(channels=lambda size: h, num_user_ant=1),
    "pool": lambda h: hbd.Sweep(
        channels=h, axes="sample,subcarrier,relay,pool", num_pairs=2, num_channels=50
    ),
}
pytestmark = pytest.mark.filterwarnings("ignore:channels repeats its draws")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("placeholder", [0, 1, -9999, 1e-9 * rayleigh(8, 4)])
def test_guard_carriers_are_listed(placeholder, way):
    h = rayleigh(50, 16, 8, 4)
    h[:, [0, 1, 8, 14, 15]] = placeholder
    with pytest.warns(UserWarning, match=r"subcarriers 0 to 1, 8, 14 to 15 \("):
        WAYS[way](h)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (np.s_[..., 3], "user antennas 3 "),
        (np.s_[:, 2, :, 1], "subcarriers 2 "),
    ],
)
@pytest.mark.parametrize("way", ["array", "function"])
def test_what_is_zero_in_every_sample_is_named(where, words, way):
    h = rayleigh(50, 4, 8, 4)
    h[where] = 0
    with pytest.warns(UserWarning, match=words):
        WAYS[way](h)


@pytest.mark.parametrize(
    ("where", "fill"),
    [
        (np.s_[550:], 1),
        (np.s_[550, :, 2], -1),
        (np.s_[550, 3, 2], -999.9),
        (np.s_[550, 3, :2], [-9999j, -8888j]),
        (np.s_[550, 3, 2], 9.969209968386869e36),
    ],
)
def test_fill_values_are_named_with_their_first_sample(where, fill):
    h = rayleigh(600, 8, 4)
    h[where] = fill
    with pytest.warns(UserWarning, match="fill value.*sample 550 "):
        hbd.load_channels(h)
    hbd.load_channels(h, num_channels=550)


def test_masked_values_are_never_channels():
    h = np.ma.array(rayleigh(50, 8, 4))
    np.testing.assert_array_equal(hbd.load_channels(h), h.data)
    h[6] = np.ma.masked
    for channels in (h, list(h), lambda size: h):
        with pytest.raises(ValueError, match="masked"):
            hbd.Sweep(channels=channels)
    np.testing.assert_array_equal(hbd.load_channels(h, num_channels=6), h.data[:6])
    pools = h[..., 0], h[..., 0].filled(0)
    np.testing.assert_array_equal(*(hbd.load_channels(x, "pool,relay", num_pairs=2) for x in pools))


@pytest.mark.parametrize("scale", [1e-7, 1, 1000])
def test_ordinary_channels_raise_no_alarm(scale):
    angles = np.random.default_rng(0).uniform(-1, 1, (20, 1, 1, 4)) * [0, 1, 1, 1]  # one broadside
    line_of_sight = np.exp(1j * np.pi * angles * np.arange(16)[:, None])
    blocked = rayleigh(20, 8, 16, 4) * [1, 1e-7, 1, 1]
    blocked[::2, ..., 2] = 0
    integers = np.round(4096 * rayleigh(20, 8, 16, 4))
    for h in (line_of_sight, line_of_sight.repeat(8, 1), blocked, integers):
        hbd.load_channels(scale * h, BAND)
