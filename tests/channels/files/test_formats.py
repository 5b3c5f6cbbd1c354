"""Each format of channel file is read, or refused with its cause."""

import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import rayleigh
from support.channel_files import OTHERS, WRITERS

import sionna_hbd_relay as hbd

same = np.testing.assert_array_equal
H = rayleigh(5, 12, 8)


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def write(**arrays):
        path = tmp_path / f"my canaux é.{request.param}"
        WRITERS[request.param](path, arrays)
        return path

    return write


def test_any_order_and_small_variables_beside(save):
    same(hbd.load_channels(save(H=H, **OTHERS)), H)
    path = save(H=H.transpose(1, 2, 0))
    same(hbd.load_channels(path, "relay,user,sample"), H)
    path = save(H=H.reshape(5, 12, 4, 2).transpose(3, 1, 0, 2))
    same(hbd.load_channels(path, "ant,relay,sample,user"), H)


def test_a_single_matrix(save):
    same(hbd.load_channels(save(H=H[0], **OTHERS)), H[:1])
    with pytest.warns(UserWarning, match="no axis left for sample"):
        same(hbd.load_channels(save(H=H[0].T), "user,relay,sample"), H[:1])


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


def test_what_octave_writes_as_hdf5():
    warnings.filterwarnings("ignore", ".*nearly identical users")  # the numbers 1 to 48
    path = Path(__file__).parents[2] / "fixtures" / "octave.h5"
    h = np.arange(1, 49).reshape(3, 4, 4).transpose(0, 2, 1) * (1 + 2j)
    same(hbd.load_channels(path, "relay,user,sample", "H"), h)
    same(hbd.load_channels(path, "sample,user,relay", "H/value"), h)
    same(hbd.load_channels(path, "sample,user,relay", "grid"), h)
    same(hbd.load_channels(path, "sample,relay,user", "data.run.H"), h)
    for name in ("sparse", "empty"):
        with pytest.raises(ValueError, match=f"it is {name}"):
            hbd.load_channels(path, variable=f"is_{name}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# Created by Octave 7.3.0", "Octave's text format.*save -v7"),
        (b"Octave-1-L\x00", "Octave's binary format.*save -v7"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ({"H": scipy.sparse.csc_matrix(H[0])}, r"sparse: save full\(H\)"),
        ({"H": np.zeros((0, 0))}, "it is empty"),
    ],
)
def test_other_contents_are_told_by_name(content, message, tmp_path):
    path = tmp_path / "a.mat"
    path.write_bytes(content) if isinstance(content, bytes) else scipy.io.savemat(path, content)
    with pytest.raises(ValueError, match=message):
        hbd.load_channels(path)


@pytest.mark.parametrize(
    ("name", "form", "delimiter", "point"),
    [
        ("a.csv", "{0.real}{0.imag:+}i", ",", "."),
        ("a.txt", "{0.real}+{0.imag}i", ",", "."),
        ("a.csv", '"{0.real} + {0.imag}i"', ",", "."),
        ("a.csv", "{0.real}{0.imag:+}i", ";", ","),
        ("a.tsv", "{0.real} + {0.imag}i", "\t", "."),
        ("a.dat", " ({0.real}+{0.imag}j)", " ", "."),
        ("a.mat", "{0.real}{0.imag:+}I", "  ", "."),
    ],
)
def test_a_text_table_is_told_with_its_conversion(
    name, form, delimiter, point, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    rows = (delimiter.join(map(form.format, row)).replace(".", point) for row in H[0])
    Path(name).write_text("\n".join(rows))
    with pytest.raises(ValueError, match="a text table") as refusal:
        hbd.load_channels(name)
    exec(re.search(r"numpy\.save.*\)", str(refusal.value))[0], {"numpy": np})
    same(hbd.load_channels("H.npy"), H[:1])


def test_a_pytorch_file_is_told_with_its_conversion(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile("a.pt", "w") as archive:
        archive.writestr("a/data.pkl", b"\x80\x02")
    Path("a.pth").write_bytes(b"\x80\x02")
    for name in ("a.pt", "a.pth"):
        with pytest.raises(ValueError, match=rf"a PyTorch file.*torch\.load\('{name}'"):
            hbd.load_channels(name)
