"""Choosing and stacking the variables of a channel file."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import rayleigh
from support.channel_files import OTHERS, WRITERS, cell, save_h5, save_v73

import sionna_hbd_relay as hbd

same = np.testing.assert_array_equal
H = rayleigh(5, 12, 8)
USERS = H.reshape(5, 12, 4, 2).transpose(2, 1, 3, 0)  # user, relay, ant, sample


@pytest.mark.parametrize("extension", list(WRITERS)[1:])
def test_two_candidates_need_a_choice(extension, tmp_path):
    path = tmp_path / f"two.{extension}"
    WRITERS[extension](path, {"H": H, "H_est": 2 * H[:2]})
    with pytest.raises(ValueError, match=r"(?s)variable=NAME.*'H_est' \(2, 12, 8\)"):
        hbd.load_channels(path)
    same(hbd.load_channels(path, variable="H_est"), 2 * H[:2])


@pytest.mark.parametrize("extension", list(WRITERS)[1:])
def test_a_small_matrix_is_passed_over_by_name(extension, tmp_path):
    path = tmp_path / f"a.{extension}"
    for h in (H, H[0]):
        WRITERS[extension](path, {"H": h, "F": H[0, :, :4], "G": H[0, :2, :2], **OTHERS})
        with pytest.warns(UserWarning, match="'H' is taken .* passing over 'F', 'G': confirm"):
            same(hbd.load_channels(path), h.reshape(-1, 12, 8))
        same(hbd.load_channels(path, variable="H"), h.reshape(-1, 12, 8))
    WRITERS[extension](path, {"G": H[0, :, :4], "dft": np.fft.fft(np.eye(12))})
    with pytest.raises(ValueError, match="variable=NAME"):
        hbd.load_channels(path)


def test_a_field_of_a_matlab_struct(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"data": {"H": H, "name": "run 1"}})
    same(hbd.load_channels(tmp_path / "s.mat", variable="data.H"), H)


@pytest.mark.parametrize("write", [scipy.io.savemat, save_v73])
def test_cells_and_struct_arrays_are_stacked(write, tmp_path):
    path, structs = tmp_path / "a.mat", np.empty((1, 4), [("H", object), ("at", object)])
    structs["H"], structs["at"] = cell(USERS), cell(np.ones((4, 3)))
    site = {"user": cell([{"channel": h, "loc": np.ones(3)} for h in USERS])}
    grid = cell(list(USERS.transpose(0, 3, 1, 2).reshape(20, 12, 2)), (4, 5))
    contents = {"Hc": cell(USERS), "user": structs, "sites": cell([site] * 2), "grid": grid}
    write(path, {**contents, "F": H[0, :2, :2], "uneven": cell([H, H[:2]])})
    for variable in ("Hc", "user.H", "sites{2}.user.channel", "Hc{1},Hc{2},user(3).H,Hc{4}"):
        same(hbd.load_channels(path, "user,relay,ant,sample", variable), H)
    same(hbd.load_channels(path, "user,sample,relay,ant", "grid"), H)
    with pytest.raises(ValueError, match=r"(?s)'Hc' \(4, 12, 2, 5\), complex cell array.*'F'"):
        hbd.load_channels(path)
    with pytest.raises(ValueError, match=r"member 2 of the cell array has shape \(2, 12, 8\)"):
        hbd.load_channels(path, variable="uneven")
    write(path, {"Hc": cell(list(H))})
    with pytest.warns(UserWarning, match="members as samples"):
        same(hbd.load_channels(path), H)


def test_groups_and_files_are_stacked_in_natural_order(tmp_path):
    h = rayleigh(12, 4, 2)
    save_h5(tmp_path / "a.h5", {f"draws/h{i}": x for i, x in enumerate(h)})
    same(hbd.load_channels(tmp_path / "a.h5"), h)
    save_h5(tmp_path / "b.h5", {f"run_{i}/H": x for i, x in enumerate(h)})
    with pytest.raises(ValueError, match=r"variable='run_\*/H'"):
        hbd.load_channels(tmp_path / "b.h5")
    same(hbd.load_channels(tmp_path / "b.h5", variable="run_*/H"), h)
    for i, x in enumerate(np.split(h, 3)):
        np.save(tmp_path / f"part{9 + i}.npy", x)
    same(
        hbd.load_channels(tmp_path / "part*.npy", "sample,sample,relay,user", num_channels=7), h[:7]
    )


def test_real_and_imaginary_parts(tmp_path):
    np.savez(path := tmp_path / "a.npz", H_real=H.real, H_imag=H.imag)
    same(hbd.load_channels(path, "complex,sample,relay,user", "H_real,H_imag"), H)
    with pytest.raises(ValueError, match="variable=H_real,H_imag"):
        hbd.load_channels(path)
    with pytest.warns(UserWarning, match="^'H_real' and 'H_imag'"):
        hbd.load_channels(path, variable="H_real")
    parts = np.stack([H.real, H.imag], -1)
    with pytest.raises(ValueError, match="^An axis of length 2"):
        hbd.load_channels(parts, "sample,relay,user,ant")
    with pytest.warns(UserWarning, match="^An axis of length 2.*name it complex"):
        hbd.load_channels(parts[:, :, :4], "sample,relay,user,ant")
    whole = (100 * parts).astype(np.int16)
    save_h5(
        path := tmp_path / "a.h5", {"H": np.rec.fromarrays(whole.T[::-1], names="Q,I").T.copy()}
    )
    same(hbd.load_channels(path), whole[..., 0] + 1j * whole[..., 1])


def test_magnitude_and_phase_are_not_taken_for_parts_in_silence():
    with pytest.warns(UserWarning, match="magnitudes and phases"):
        hbd.load_channels(np.stack([abs(H), np.angle(H)]), "complex,sample,relay,user")


@pytest.mark.parametrize("axes", ["sample,relay,user,complex", "sample,relay,user,ant"])
def test_another_name_for_the_axis_of_two_parts_is_questioned(axes, tmp_path):
    h = rayleigh(16, 4, 2)
    np.savez(path := tmp_path / "a.npz", H_re=h.real, H_im=h.imag)
    with pytest.warns(UserWarning, match="its axis 1 is made of .* name that axis complex"):
        hbd.load_channels(path, axes, "H_re,H_im")


@pytest.mark.parametrize("key", [str, lambda path: path.name.replace(".", "")], ids=["C", "en_US"])
def test_files_in_a_shells_order_keep_their_partners(key, tmp_path):
    h = rayleigh(12, 32, 2)
    paths = [tmp_path / f"user{k + 1}.npy" for k in range(12)]
    for path, user in zip(paths, h, strict=True):
        np.save(path, user)
    shells = sorted(paths, key=key)
    as_given = h[[paths.index(path) for path in shells]]
    with pytest.warns(UserWarning, match="by their numbers instead"):
        same(hbd.load_channels(shells, "user,relay,ant")[0], np.hstack(h))
    with pytest.warns(UserWarning, match="in that order"):
        same(hbd.load_channels(shells), as_given)
    with pytest.warns(UserWarning, match="in that order"):  # a choice among the files
        same(hbd.load_channels(shells[:6], "user,relay,ant")[0], np.hstack(as_given[:6]))
    same(hbd.load_channels(paths[::-1], "user,relay,ant")[0], np.hstack(h[::-1]))


@pytest.mark.parametrize(
    "names", [("H_real", "H_imaginary"), ("Hr", "Hi"), ("r_1", "i_1"), ("re/H", "im/H")]
)
def test_the_real_part_comes_first(names, tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in names]
    for path, part in zip(paths, (H.real, H.imag), strict=True):
        path.parent.mkdir(exist_ok=True)
        np.save(path, part)
    axes = "complex,sample,relay,user"
    for files in (paths, paths[::-1], f"{tmp_path}/{'*/' * ('/' in names[0])}*.npy"):
        same(hbd.load_channels(files, axes), H)
    np.savez(tmp_path / "a.npz", **{names[0]: H.real, names[1]: H.imag})
    same(hbd.load_channels(tmp_path / "a.npz", axes, ",".join(names[::-1])), H)
