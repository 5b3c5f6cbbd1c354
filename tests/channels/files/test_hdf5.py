"""Packed values, links and filters in HDF5 give the right channels, or name the cause."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from helpers import rayleigh
from support.channel_files import save_h5

import sionna_hbd_relay as hbd

same = np.testing.assert_array_equal
H = rayleigh(6, 16, 4)
PARTS, AXES = np.stack([H.real, H.imag], -1), "sample,relay,user,complex"
PACKED = np.round(1000 * (PARTS - 0.5)).astype("i2")
PACKING = {"scale_factor": np.float32([1e-3]), "add_offset": 0.5}


def save(path, values, **attributes):
    with h5py.File(path, "w") as file:
        file["H"] = values
        file["H"].attrs.update(attributes)
    return path


def test_packed_values_get_their_scale_and_offset(tmp_path):
    path = save(tmp_path / "a.h5", PACKED, **PACKING, _FillValue=-32768)
    fields = save(tmp_path / "b.h5", PACKED.view([("I", "i2"), ("Q", "i2")])[..., 0], **PACKING)
    floats = save(tmp_path / "c.nc", PACKED.astype("f4"), **PACKING)
    with h5py.File(path) as file:
        for given in ((path, AXES), (file["H"], AXES), (fields,), (floats, AXES)):
            np.testing.assert_allclose(hbd.load_channels(*given), H, atol=1e-3)


def test_a_scale_that_may_not_be_meant_is_named(tmp_path):
    np.savez(tmp_path / "a.npz", H=PACKED, scale=1e-3)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["run/H"] = PACKED
        file["run"].attrs["scale_factor"] = 1e-3
    save(tmp_path / "c.h5", PACKED, Scaling=1e-3)
    save(tmp_path / "d.h5", PACKED.astype(float), scale_factor=1e-3)
    for path in tmp_path.iterdir():
        with pytest.warns(UserWarning, match="packed with that scale"):
            same(hbd.load_channels(path, AXES), PACKED @ [1, 1j])


def test_a_study_on_unscaled_values_is_not_served(tmp_path):
    """The first run stands for a release that passed over the attribute."""

    def se(channels, out=None):
        return hbd.Sweep(channels=channels, axes=AXES).run(out, progress=False)[0]["se"]

    wrong = se(save(tmp_path / "a.h5", PACKED), tmp_path / "study")
    right = se(save(tmp_path / "a.h5", PACKED, **PACKING), tmp_path / "study")
    assert wrong != right == pytest.approx(se(PARTS), rel=1e-3)


@pytest.mark.parametrize(
    ("values", "fill", "attributes"),
    [
        (PACKED, -32767, PACKING),
        (PACKED, -9999, {**PACKING, "_FillValue": -9999}),
        (PARTS.astype("f4"), -0.1, {"missing_value": [7, -0.1]}),
    ],
)
def test_declared_fill_values_are_refused_where_they_are_used(values, fill, attributes, tmp_path):
    values = values.copy()
    values[4, 3, 2, 1] = fill
    path = save(tmp_path / "a.h5", values, **attributes)
    for given in ((path, AXES), ([path, path], f"sample,{AXES}")):
        with pytest.raises(ValueError, match=r"fill values.*sample 4 "):
            hbd.load_channels(*given)
    np.testing.assert_allclose(hbd.load_channels(path, AXES, num_channels=4), H[:4], atol=1e-3)


def test_links_are_followed_or_named(tmp_path):
    save_h5(other := tmp_path / "other.h5", {"run/H": H})
    save_h5(path := tmp_path / "a.h5", {"run/H": H, "H": h5py.SoftLink("/run/H")})
    for variable in ("H", None):
        same(hbd.load_channels(path, variable=variable), H)
    save_h5(path, {"G": 2 * H, "H": h5py.ExternalLink("other.h5", "run/H")})
    with pytest.warns(UserWarning, match="passing over 'H'"):
        same(hbd.load_channels(path), 2 * H)
    save_h5(path, {"data": h5py.ExternalLink("other.h5", "run"), "loop": h5py.SoftLink("/")})
    same(hbd.load_channels(path), H)
    sweep = hbd.Sweep(channels=path)
    os.utime(other, (1, 1))
    with pytest.raises(ValueError, match=r"linked file.*has changed"):
        sweep.run()
    other.unlink()
    for variable in ("data", "data/H", None):
        with pytest.raises(ValueError, match=r"link to run in other\.h5"):
            hbd.load_channels(path, variable=variable)


def test_a_missing_source_of_a_virtual_dataset_is_named(tmp_path):
    layout = h5py.VirtualLayout(H.shape, complex)
    layout[:] = h5py.VirtualSource(save(tmp_path / "a.h5", H).name, "H", H.shape)
    layout[3:, :, 0] = h5py.VirtualSource("gone.h5", "H", (3, 16))
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_virtual_dataset("H", layout)
    with pytest.warns(UserWarning, match=r"gone\.h5 is missing"):
        hbd.load_channels(tmp_path / "all.h5")


def test_a_missing_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": H.shape, "compression": 511, "allow_unknown_filter": True}
        file.create_dataset("H", H.shape, complex, **options).id.write_direct_chunk((0,) * 3, b"0")
    with pytest.raises(ValueError, match="filter 511, which is not installed"):
        hbd.load_channels(tmp_path / "a.h5")


@pytest.mark.parametrize("then", ["pass", "f['H'] = [1]; f.flush()", "f.swmr_mode = True"])
def test_a_file_that_its_writer_holds_open_is_named(then, tmp_path):
    code = f"import h5py; f = h5py.File('a.h5', 'w', libver='latest'); {then}; print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], cwd=tmp_path, **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="writer still holds it open"):
            hbd.load_channels(tmp_path / "a.h5")
        writer.communicate(b"\n")
