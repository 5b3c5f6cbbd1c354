"""The examples and the notebook run, and show what they say they do."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
TUTORIAL = ROOT / "examples" / "tutorial.ipynb"

# Each example's constants, made small, and what must then hold of its variables.
EXAMPLES = {
    "layers": ({}, lambda v: v["leakage"] < 1e-4),
    "ber": ({"EBNO_DBS": [-2.0], "BATCH_SIZE": 20}, lambda v: v["ber"][0.5] < v["ber"][None]),
    "own_model": ({}, lambda v: v["ber"][0.0] > 10 * v["ber"][9.0]),
    "learned_stage": ({"STEPS": 40}, lambda v: v["learned"] > v["egc"] + 0.3),
    "four_changes": (
        {"NUM_CHANNELS": 20},
        lambda v: all(v["se"]["aligned"] > 1.5 * v["se"]["hpr"]),
    ),
    "ofdm_umi": (
        {"EBNO_DBS": [-2.0], "BATCH_SIZE": 2},
        lambda v: v["ber"]["aligned"] < v["ber"]["hpr"],
    ),
    "impairments": ({"NUM_CHANNELS": 10}, lambda v: v["bits"][0]["se"] < v["bits"][4]["se"]),
    "delay_spread": (
        {"DELAY_SPREADS_NS": [1000], "NUM_CHANNELS": 2},
        lambda v: all(np.diff([row["se"] for row in v["rows"]]) > 0),
    ),
    "goodput": (
        {"SCHEMES": ["aligned"], "SNRS_DB": [10.0], "MCS_INDICES": [10], "BATCH_SIZE": 2},
        lambda v: 0 < v["goodput"] < v["se"],
    ),
    "drop_in": (
        {"EBNO_DBS": [0.0], "BATCH_SIZE": 2},
        lambda v: v["ber"]["perfect CSI"] < v["ber"]["LS estimates"] < [0.3],
    ),
    "pusch": (
        {"SNRS_DB": [0.0, 25.0], "NUM_PAIRS": [2], "BATCH_SIZE": 4},
        lambda v: v["bler"][2] == [1, 0],
    ),
    "frequency_offset": (
        {"OFFSETS_HZ": [0, 200], "BATCH_SIZE": 1},
        lambda v: v["se"][0] > 1.3 * v["se"][1] > 0,
    ),
    "phase_noise": (
        {"STEPS_DEG": [0.0, 1.0], "NUM_CHANNELS": 4},
        lambda v: v["se"][None][0] > v["se"][4][0] > 1.05 * v["se"][4][1],
    ),
    "own_protocol": (
        {"NUM_CHANNELS": 10},
        lambda v: v["rows"][0]["se"] > v["rows"][1]["se"] > 5 > 0.1 > v["ber"] > 0,
    ),
    "polar_df": (
        {"SNRS_DB": [-18.0, -4.0], "BATCH_SIZE": 10},
        lambda v: v["bler"][-18.0] > 0.5 > v["bler"][-4.0] == 0,
    ),
    "scheduling": (
        {"NUM_SLOTS": 9},
        lambda v: np.sum(np.log(v["fair"] + 0.01)) > np.sum(np.log(np.add(v["round_robin"], 0.01))),
    ),
    "own_estimator": (
        {"SNRS_DB": [0.0], "BATCH_SIZE": 2},
        lambda v: (
            v["se"]["perfect CSI, no pilots"] > v["se"]["LMMSE"] > v["se"]["LS, nearest pilot"]
        ),
    ),
    "two_relays": (
        {"CROSS_GAINS_DB": [0], "RF_CHAINS": [8, 16], "NUM_CHANNELS": 4},
        lambda v: v["undisturbed"] > v["se"][16][0] > 2 * v["se"][8][0] > 0,
    ),
    "energy": ({}, lambda v: v["efficiency"]["aligned", 0.001] > v["efficiency"]["aligned", 0.02]),
}


def source_of(name, constants):
    source = (ROOT / "examples" / f"{name}.py").read_text()
    for constant, value in constants.items():
        source, count = re.subn(rf"^{constant} = .*", f"{constant} = {value}", source, flags=re.M)
        assert count == 1
    return source


def test_no_example_is_left_out():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == {*EXAMPLES, "ray_tracing"}


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.filterwarnings("ignore:A user's delays span", "ignore:The block in rx_chains has no")
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    constants, holds = EXAMPLES[name]
    (tmp_path / "example.py").write_text(source_of(name, constants))
    assert holds(runpy.run_path("example.py"))


def test_ray_tracing_example(tmp_path):
    # In a process of its own, since the ray tracer loads a second LLVM beside TensorFlow's.
    source = source_of("ray_tracing", {"POWERS_DBM": [0]})
    source += "assert se['bound'] > se['aligned'] > se['hpr'] > [1]"
    source += """
from sionna.phy.ofdm import ResourceGrid
grid = ResourceGrid(1, NUM_SUBCARRIERS, SPACING, 8, 2)
options = {"pairs": [(0, 7), (1, 6), (2, 5), (3, 4)], "resource_grid": grid, "return_channel": True}
apply, x = hbd.ApplyOFDMRelay(relay, 1e-3, 1e-3, **options), np.ones((1, 8, 2, 1, 32))
first, *others = (apply(x, h, no)[1].numpy() for h in (h_freq, paths, paths.cir()))
assert all(np.allclose(abs(h), abs(first), atol=0.02 * abs(first).max()) for h in others)
"""
    result = subprocess.run([sys.executable, "-c", source], cwd=tmp_path, capture_output=True)
    probe = [sys.executable, "-c", "import sionna.rt"]
    if result.returncode and subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("Sionna's ray tracer needs a GPU or LLVM")
    assert result.returncode == 0, result.stderr.decode()
    assert (tmp_path / "ray_tracing.png").exists()


def test_the_tutorial_is_stored_with_small_outputs():
    assert "goodput" in nbformat.read(TUTORIAL, 4).cells[-2].outputs[-1].text
    assert TUTORIAL.stat().st_size < 200_000


def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(TUTORIAL, 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    assert "goodput" in notebook.cells[-2].outputs[-1].text
