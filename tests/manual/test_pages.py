"""The code in the manual runs, and the manual names all that is public."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.arguments import parse
from sionna_hbd_relay.studies.figures import FIGURES

ROOT = Path(__file__).parents[2]

# What must hold of each page's variables.
PAGES = {
    "README.md": lambda v: (
        v["y"].shape == (8, 4, 2, 14, 16) and v["se"].shape == (100, 8) and np.diff(v["ber"]) < 0
    ),
    "docs/architecture.md": lambda v: (
        abs(hbd.relay_power(np.eye(4), v["relay"].design(np.eye(4), 1.0, 1.0)) - 0.64) < 1e-4
    ),
    "docs/hardware.md": lambda v: v["relay"].is_predictable,
    "docs/csi.md": lambda v: 5 < v["se"] < 20,
    "docs/links.md": lambda v: v["ber"] < 0.1 and 0 < v["goodput"] < v["se"],
    "docs/method.md": lambda v: v["gains"][0, 0] > 0,
    "docs/full-duplex.md": lambda v: 20 < np.sum(v["se"], -1).mean() < 35,
    "docs/baselines.md": lambda v: np.sum(v["direct"]) < np.sum(v["surface"]),
    "docs/drop-in.md": lambda v: (
        np.array_equal(v["llr"] > 0, v["b"] > 0)
        and np.sum(v["held"].se) < np.sum(v["out"].se) > np.sum(v["estimated"].se)
        and np.mean(v["se"]) > 4.4
    ),
    "docs/power-control.md": lambda v: (
        all(v["weakest"]["max-min"] > v["weakest"][None]) and np.max(v["watts"]) < 2
    ),
    "docs/time-domain.md": lambda v: v["long_prefix"] > max(v["short_prefix"], v["with_offset"]),
    "docs/few-chains.md": lambda v: np.max(np.sum(v["se"] > 0, -1)) <= 16,
    "docs/plots.md": lambda v: len(v["axes"][1].get_legend().get_texts()) == 3,
    "docs/statistics.md": lambda v: v["low"] > 0 < v["saving_db"] and v["marks"] == [0, 1],
    "docs/guides/your-figure.md": lambda v: (
        v["needed"]["frr"]["snr_db"] < v["needed"]["hpr"]["snr_db"]
    ),
    "docs/api.md": lambda v: v["llr"].shape == (5, 4, 2, 20),
    "docs/command-line.md": lambda v: len(v["rows"]) == 4,
    "docs/guides/first-curves.md": lambda v: v["se"]["aligned"][-1] > 1.5 * v["se"]["hpr"][-1],
    "docs/guides/your-link.md": lambda v: (
        all(np.less(*list(v["ber"].values())[::-1])) and all(np.diff(v["se"]) > 0)
    ),
    "docs/guides/your-system.md": lambda v: (
        0.6 < v["throughput"].sum() / v["se"].sum() < 0.8
        and np.all(v["throughput"] < v["se"])
        and np.all(np.sum(v["harq"] == 0, 0) < 0.15 * np.sum(v["harq"] >= 0, 0) + 5)
    ),
    "docs/guides/your-scheme.md": lambda v: v["rows"][3]["se"] < v["rows"][11]["se"],
    "docs/guides/your-channels.md": lambda v: v["rows"][7]["se"] < v["rows"][11]["se"],
}


@pytest.mark.parametrize("page", PAGES)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)), variables)
    assert PAGES[page](variables)
    assert "guides" not in page or (tmp_path / f"{Path(page).stem}.png").exists()


@pytest.mark.parametrize("page", ["api.md", "reference.rst"])
def test_the_api_pages_name_all_that_is_public(page):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in hbd.__all__ if not re.search(rf"\b{name}\b", text)] == []


def commands_of(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [parse(shlex.split(x, comments=True)[1:]) for x in lines if x.startswith("hbd-relay ")]


def sweep_of(command):
    left_out = ("command", "out", "fresh", "scheduler", "workers")
    return hbd.Sweep(command["command"], **{n: x for n, x in command.items() if n not in left_out})


def test_the_manuals_commands_are_valid_and_a_guides_is_its_figure():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    found = [x for page in pages for x in commands_of(page) if x["command"] in ("se", "ber")]
    assert len([sweep_of(command) for command in found]) > 8
    command, _ = commands_of(ROOT / "docs" / "guides" / "relay-or-not.md")
    assert sweep_of(command)._points == hbd.Sweep(**FIGURES["fig13-relay-or-surface"])._points
