"""Reading users' channel files."""

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import rayleigh

import sionna_hbd_relay as hbd

H = rayleigh(5, 12, 8)
OTHERS = {
    "carrier": 3.5e9,
    "snr": np.arange(5.0),
    "positions": np.ones((30, 3)),
    "pilots": 1j * np.eye(4),
}


def save_v73(path, arrays):
    """As MATLAB does: a text header, reversed axes and compound complex numbers."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, x in arrays.items():
            x = np.atleast_2d(x).T
            if np.iscomplexobj(x):
                x = np.rec.fromarrays([x.real, x.imag], names="real,imag")
            file[name] = np.ascontiguousarray(x)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_h5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


WRITERS = {
    "npy": lambda path, arrays: np.save(path, arrays["H"]),
    "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "h5": save_h5,
    "mat": scipy.io.savemat,
    "v73.mat": save_v73,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def write(**arrays):
        path = tmp_path / f"my canaux é.{request.param}"
        WRITERS[request.param](path, arrays)
        return path

    return write


def test_any_order_and_small_variables_beside(save):
    np.testing.assert_array_equal(hbd.load_channels(save(H=H, **OTHERS)), H)
    path = save(H=H.transpose(1, 2, 0))
    np.testing.assert_array_equal(hbd.load_channels(path, "relay,user,sample"), H)
    path = save(H=H.reshape(5, 12, 4, 2).transpose(3, 1, 0, 2))
    np.testing.assert_array_equal(hbd.load_channels(path, "ant,relay,sample,user"), H)


def test_a_single_matrix(save):
    np.testing.assert_array_equal(hbd.load_channels(save(H=H[0], **OTHERS)), H[:1])
    np.testing.assert_array_equal(hbd.load_channels(save(H=H[0].T), "user,relay,sample"), H[:1])


def test_mistakes_are_named(save):
    with pytest.raises(ValueError, match="axes=relay,user,sample"):
        hbd.load_channels(save(H=rayleigh(12, 8, 100)))
    with pytest.raises(ValueError, match="does not fit axes="):
        hbd.load_channels(save(H=H.reshape(5, 12, 4, 2)))
    with pytest.raises(ValueError, match=r"NaN or Inf.*sample 3"):
        hbd.load_channels(save(H=H + np.array([0, 0, 0, np.nan, 0])[:, None, None]))
    with pytest.raises(ValueError, match="variable='G'"):
        hbd.load_channels(save(H=H), variable="G")


@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.97])
def test_a_truncated_file(save, kept):
    path = save(H=H)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        hbd.load_channels(path)


@pytest.mark.parametrize("extension", list(WRITERS)[1:])
def test_two_candidates_need_a_choice(extension, tmp_path):
    path = tmp_path / f"two.{extension}"
    WRITERS[extension](path, {"H": H, "H_est": 2 * H[:2]})
    with pytest.raises(ValueError, match=r"variable=NAME.*'H_est' \(2, 12, 8\)"):
        hbd.load_channels(path)
    np.testing.assert_array_equal(hbd.load_channels(path, variable="H_est"), 2 * H[:2])


def test_a_field_of_a_matlab_struct(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"data": {"H": H, "name": "run 1"}})
    np.testing.assert_array_equal(hbd.load_channels(tmp_path / "s.mat", variable="data.H"), H)


def test_nothing_is_unpickled(tmp_path):
    class Tripwire:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    objects = np.array([[Tripwire()] * 2] * 2)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", H=objects)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="ickled"):
            hbd.load_channels(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()
