"""The manual's recipes for training and for closed forms run, and give what they promise."""

import re
from pathlib import Path

import keras
import numpy as np
import pytest
from helpers import rayleigh, relay_of, se_of
from sionna.phy import config

DOCS = Path(__file__).parents[2] / "docs"


def variables_of(page, folder):
    """Run a page's code in ``folder``."""
    variables, config.seed, config.precision = {}, 1, "single"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(
            "".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.S)), variables
        )
    return variables


def test_the_training_recipes_improve_the_stage_and_save_it(tmp_path):
    page = variables_of("training.md", tmp_path)
    assert page["se_after"] > 1.3 * page["se_before"]
    assert page["loss_after"] < 0.75 * page["loss_before"]
    loaded = keras.saving.load_model(tmp_path / "learned.keras")
    se = se_of(loaded, page["fresh"], 10.0, 10.0).sum(-1)
    assert se.mean() == pytest.approx(page["se_after"], rel=1e-5)


def test_the_guides_use_and_then_forget_rate_equals_the_closed_forms(tmp_path):
    page = variables_of("guides/closed-form.md", tmp_path)
    formula = page["closed_form"](page["ANTENNAS"])
    np.testing.assert_allclose(page["bound"], formula, rtol=0.01)
    gaps = [row["se"] for row in page["rows"]] - formula
    assert 0.1 < gaps[0] < 0.5
    assert abs(gaps[-1]) < 0.1
    assert len(page["ax"].get_legend().get_texts()) == 3
    assert (tmp_path / "closed-form.png").exists()

    # Zero-forcing has no scatter, echo or leakage, so mr checks those terms, by its textbook W.
    h, p, swap = rayleigh(500, 8, 4), 10.0, [1, 0, 3, 2]
    w = h.conj()[..., swap] @ h.conj().swapaxes(1, 2)
    w *= np.sqrt(p / np.mean(np.sum(p * abs(w @ h) ** 2, (1, 2)) + np.sum(abs(w) ** 2, (1, 2))))
    expected = 0
    for k, partner in enumerate(swap):
        row = np.einsum("br,brs->bs", h[..., k], w)
        g = np.sqrt(p) * np.einsum("bs,bsj->jb", row, h)
        leakage = sum(np.mean(abs(g[j]) ** 2) for j in range(4) if j not in (k, partner))
        rest = g[partner].var() + g[k].var() + leakage + np.mean(np.sum(abs(row) ** 2, 1)) + 1
        expected += np.log2(1 + abs(g[partner].mean()) ** 2 / rest) / 2
    design = relay_of("mr", 1, beamformer="full").design(h, p, p)
    assert page["use_and_then_forget"](h, design) == pytest.approx(expected, rel=1e-4)
