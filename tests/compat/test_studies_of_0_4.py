"""Study folders of release 0.4, whose points keep their IDs and their numbers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import roughly
from support import corrected_0_4
from support.release_0_4 import STUDIES
from support.studies import chunks_in

import sionna_hbd_relay as hbd

FIXTURES = Path(__file__).parents[1] / "fixtures"


def assert_as_released(rows, name, tolerance):
    for row, released in zip(rows, hbd.load_results(FIXTURES / f"study-0.4-{name}"), strict=True):
        assert {key: row[key] for key in released} == roughly(released, tolerance)


@pytest.mark.parametrize("name", STUDIES)
def test_all_points_are_served_from_the_folder(tmp_path, draws, name):
    folder = shutil.copytree(FIXTURES / f"study-0.4-{name}", tmp_path / "study")
    kept = chunks_in(folder)
    rows = STUDIES[name]().run(folder, progress=False)
    assert draws["computed"] == []
    assert chunks_in(folder) == kept
    assert_as_released(rows, name, 1e-8)
    for row in rows:
        assert np.mean(hbd.load_draws(folder, scheme=row["scheme"])["se"]) == pytest.approx(
            row["se"]
        )


def test_a_half_finished_ber_ends_on_the_released_bits_and_noise(tmp_path, draws):
    folder = shutil.copytree(FIXTURES / "study-0.4-ber", tmp_path / "study")
    for path in [folder / "results.csv", *folder.glob("chunks/*-250-300.json")]:
        path.unlink()
    assert_as_released(STUDIES["ber"]().run(folder, progress=False), "ber", 1e-3)
    assert draws["computed"] == [50, 50]


def test_corrected_points_are_computed_again_and_a_measured_one_is_served(tmp_path, computed):
    folder = shutil.copytree(FIXTURES / "study-0.4-corrected", tmp_path / "study")
    kept = chunks_in(folder)
    with pytest.warns(UserWarning, match="computed again|p_relay|needs amplitudes"):
        rows = corrected_0_4.sweep().run(folder, progress=False)
    assert [name for name, *_ in computed] == ["normalizing", "cautious", "rapp", "weak row"]
    assert [row["breaks_limits"] for row in rows] == [1, None, None, None, None]
    assert [row["needs_amplitudes"] for row in rows] == [None, None, None, 1, None]
    assert chunks_in(folder).items() >= kept.items()
