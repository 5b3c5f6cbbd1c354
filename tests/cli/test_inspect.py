"""The command that describes a channel file."""

import io
import shlex
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import rayleigh
from support.channel_files import cell, save_h5, suggestions

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.main import main

H = rayleigh(5, 12, 8)
USERS = H.reshape(5, 12, 4, 2).transpose(2, 1, 3, 0)  # user, relay, ant, sample


def test_inspect_lists_suggests_and_measures(tmp_path, capsys):
    h = np.eye(12, 8) * np.repeat([1, 1, 0.1, 0.1], 2) * 12**0.5 * np.ones((5, 1, 1))
    many = {f"other_{chr(65 + i)}": np.ones(3) for i in range(26)}
    scipy.io.savemat(path := str(tmp_path / "a.mat"), {"H": 1j * h.transpose(1, 2, 0), **many})
    assert main(["inspect", path]) == 0
    printed = capsys.readouterr().out
    assert "--variable H --axes relay,user,sample" in printed
    assert len(printed.splitlines()) <= 24
    assert main(["inspect", path, "--axes", "relay,user,sample"]) == 0
    printed = capsys.readouterr().out.replace("-0.0", "0.0")
    assert "0.0 0.0 -20.0 -20.0" in printed
    assert "median 10," in printed


def test_inspect_suggests_flags_that_work(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for k, h in enumerate(USERS):
        np.save(f"u{k}.npy", h.transpose(2, 0, 1))
    np.save("h_freq.npy", np.repeat(rayleigh(3, 1, 12, 4, 2, 1, 5), 3, 5))
    users = cell([{"channel": h, "loc": np.ones(3)} for h in rayleigh(9, 2, 16, 4)])
    scipy.io.savemat("sites.mat", {"data": cell([{"user": users}] * 3)})
    for files, flags in {
        "u*.npy": "  --axes user,sample,relay,ant",
        "h_freq.npy": "--axes sample,1,relay,user,ant,time,subcarrier",
        "sites.mat": "--variable 'data{1}.user.channel' --axes pool,ant,relay,subcarrier",
    }.items():
        assert main(["inspect", files]) == 0
        assert flags in capsys.readouterr().out
        assert main(["inspect", files, *shlex.split(flags), "--num-pairs", "2"]) == 0


@pytest.mark.parametrize(
    ("shape", "right"),
    [
        ((40, 1, 16, 8), "pool,relay,subcarrier"),
        ((40, 2, 16, 8), "pool,ant,relay,subcarrier"),
        ((16, 200), "relay,pool"),
        ((16, 8), "relay,user"),
        ((16, 2, 4, 30), "relay,ant,user,sample"),
        ((16, 4, 24, 30), "relay,user,subcarrier,sample"),
        ((30, 2, 4, 16), "sample,complex,user,relay"),
        ((30, 1, 16, 1, 2, 1, 12), "pool,relay,ant,subcarrier"),
        ((1, 1, 64, 1, 4, 1, 12), "relay,user,subcarrier"),
    ],
)
def test_the_right_order_is_suggested_and_all_suggestions_load(shape, right, tmp_path, capsys):
    h = rayleigh(*shape)
    np.save(path := str(tmp_path / "a.npy"), h.real if "complex" in right else h)
    assert main(["inspect", path]) == 0
    lines = capsys.readouterr().out.splitlines()
    orders = [line.split()[-1] for line in lines if line.startswith("  --")]
    assert right in orders
    assert len(orders) <= 6
    for order in orders:
        hbd.load_channels(path, order, num_channels=1, num_pairs=1 if "pool" in order else None)


@pytest.mark.parametrize(
    ("arguments", "at"),
    [
        ("a.npz", 0),
        ("a.npz --variable H_*", 0),
        ("a.h5 --variable run_0/H", 0),
        ("a.h5 --variable run_*/H", 1),
        ("a.npz a.npz", 1),
        ("H_re.npy H_im.npy", 0),
    ],
)
@pytest.mark.parametrize("shape", [(16, 4, 2), (3, 1, 16, 2, 2, 1, 2)])
def test_inspect_keeps_the_axis_of_two_parts(arguments, at, shape, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    h = rayleigh(*shape)
    np.savez("a.npz", H_re=h.real, H_im=h.imag)
    np.save("H_re.npy", h.real)
    np.save("H_im.npy", h.imag)
    parts = {"real": h.real, "imag": h.imag}
    save_h5("a.h5", {f"run_{i}/H/{name}": x for i in (0, 1) for name, x in parts.items()})
    orders = [flags[-1].split(",") for flags in suggestions(capsys, *arguments.split())]
    assert {order.index("complex") for order in orders} == {at}


def test_an_odd_number_of_users_is_first_taken_for_a_pool(tmp_path, capsys):
    np.save(tmp_path / "h.npy", rayleigh(500, 3, 16))
    assert suggestions(capsys, tmp_path / "h.npy")[0][-1] == "sample,pool,relay"


def test_a_name_that_the_outputs_encoding_lacks_is_escaped(tmp_path, monkeypatch):
    np.save(tmp_path / "信.npy", rayleigh(6, 16, 4))
    for stream, name, status in (("stdout", "信.npy", 0), ("stderr", "信.mat", 2)):
        monkeypatch.setattr(sys, stream, text := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        assert main(["inspect", str(tmp_path / name)]) == status
        text.seek(0)
        assert "\\u4fe1" in text.read()
