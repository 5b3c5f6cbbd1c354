"""``hbd-relay check``, and where its reference values come from."""

import numpy as np
import pytest
import scipy.special
import tensorflow as tf
from helpers import audit, literal_se
from reference import cut_set

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli import check, missing_gpu
from sionna_hbd_relay.cli.check_cases import CASES, EBNO_DB, SNR, channels
from sionna_hbd_relay.cli.main import main
from sionna_hbd_relay.kernels.runtime import under_xla


@pytest.fixture(autouse=True)
def no_second_process(monkeypatch):
    monkeypatch.setattr(missing_gpu, "_startup_log", lambda: "")


def references():
    h = channels()
    found = {
        "hpr": literal_se(h, 2, 2, SNR, SNR).sum(-1),
        "hpr, 4 antennas per user": literal_se(h, 4, 4, SNR, SNR).sum(-1),
        "bound": [cut_set.cut_set_bound(x, 2, SNR, SNR) for x in h],
    }
    relay = hbd.Relay.from_scheme("aligned", 2, precision="double")
    found["aligned"] = audit(h, relay.design(h, SNR, SNR))[0].sum(-1)
    snr = 2 * 10 ** (EBNO_DB / 10)  # two bits on one stream
    sinr = 4 ** literal_se(h, 2, 1, snr, snr) - 1
    found["link, BER of hpr"] = scipy.special.erfc(np.sqrt(sinr / 2)) / 2
    found["hpr, under XLA"] = found["hpr"]
    above, below = (literal_se(h * (1 + x), 2, 2, SNR, SNR).sum(-1) for x in (1e-4, -1e-4))
    found["hpr, a step of model.fit"] = (above - below) / 2e-4
    return {name: float(np.mean(x)) for name, x in found.items()}


def test_the_stored_references_are_computed_again():
    stored = {name: case.reference for name, case in CASES.items()}
    assert stored == pytest.approx(references(), rel=1e-5)


def test_a_sound_installation_passes(monkeypatch, capsys):
    monkeypatch.setattr(
        check, "CASES", {n: x for n, x in CASES.items() if "link" in n or "fit" in n}
    )
    assert main(["check"]) == 0
    report = capsys.readouterr().out
    assert all(word in report for word in ("numpy", "CPU", "model.fit", "draws/s", "All agree"))


def test_a_metal_device_is_named_and_not_used(stand_in_gpus, monkeypatch, capsys):
    monkeypatch.setattr(check, "CASES", {})
    monkeypatch.setattr("sys.platform", "darwin")
    assert check.check()
    report = capsys.readouterr().out
    assert "Metal device is listed but not used" in report
    assert "Single precision on CPU:0, eagerly" in report


def test_a_fault_of_xla_alone_names_the_setting_that_avoids_it(monkeypatch, capsys):
    def make(h, precision):
        return lambda: tf.constant(1.01 if under_xla() else 1.0)

    monkeypatch.setattr(check, "CASES", {x: check.Case(make, 1.0, 1e-3, x == "a") for x in "ab"})
    assert main(["check"]) == 1
    report = capsys.readouterr().out
    assert report.count("DISAGREES") == 1 and "jit_compile=False" in report


def out_of_memory(precision):
    raise tf.errors.ResourceExhaustedError(None, None, "no memory")


@pytest.mark.parametrize(
    "values",
    [
        lambda precision: [1.01, 1.01],  # both precisions agree, but not with the reference
        lambda precision: [1.01, 0.99] if precision == "single" else [1.0, 1.0],
        lambda precision: [1.0, np.nan] if precision == "single" else [1.0, 1.0],
        lambda precision: [1.0, 1.0 if tf.executing_eagerly() else 1.01],
        out_of_memory,
    ],
)
def test_a_disagreement_fails_and_says_what_to_try(monkeypatch, capsys, values):
    case = check.Case(lambda h, precision: lambda: tf.constant(values(precision)), 1.0, 1e-3)
    monkeypatch.setattr(check, "CASES", {"case": case})
    assert main(["check"]) == 1
    assert "Try in turn" in capsys.readouterr().out
