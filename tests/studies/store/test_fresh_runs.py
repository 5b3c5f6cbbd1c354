"""Runs that compute everything again."""

import itertools

import pytest
import tensorflow as tf
from support.studies import SMALL, chunks_in, mine, run

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute.workers import executors
from sionna_hbd_relay.studies.sweep import run_several

pytestmark = pytest.mark.usefixtures("draws")


def test_fresh_computes_all_again_and_its_results_are_the_ones_used_next(
    tmp_path, draws, monkeypatch
):
    before, kept = run(tmp_path, num_channels=10), chunks_in(tmp_path)
    monkeypatch.setattr(hbd.EGCBeamformer, "call", lambda self, h: tf.sign(tf.linalg.adjoint(h**2)))
    after = run(tmp_path, num_channels=10, fresh=True)
    assert run(tmp_path, num_channels=10) == after != before
    assert draws == {"computed": [10, 10], "checked": []}
    assert kept.items() < chunks_in(tmp_path).items()


def interrupt(monkeypatch, work, num_tasks):
    """Press Ctrl-C after so many tasks."""

    def counting(task, original=executors.run_task):
        if next(count) == num_tasks:
            raise KeyboardInterrupt
        return original(task)

    count = itertools.count()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(executors, "run_task", counting)
        work()


def test_an_interrupted_fresh_run_resumes_in_all_its_folders(tmp_path, draws, monkeypatch):
    def run_fresh():
        draws["computed"].clear()
        list(run_several(sweeps, progress=False, fresh=True))
        return len(draws["computed"])

    sweeps = {tmp_path / x: hbd.Sweep(**SMALL, scheme=["hpr", "zf"], num_channels=4) for x in "ab"}
    assert run_fresh() == 4
    interrupt(monkeypatch, run_fresh, 3)
    assert [run_fresh(), run_fresh()] == [1, 4]


def test_a_resumed_fresh_run_checks_an_own_relay_and_says_so(tmp_path, draws, monkeypatch):
    def run_fresh(relays):
        return run(tmp_path, fresh=True, relays=relays, snr_db=[0, 10], num_channels=4)

    interrupt(monkeypatch, lambda: run_fresh(mine()), 1)
    with pytest.warns(UserWarning, match="'mine' .* are resumed .* start over"):
        run_fresh(mine())
    assert draws == {"computed": [4, 4], "checked": [4]}
    interrupt(monkeypatch, lambda: run_fresh(mine()), 1)
    edited = mine(lambda h, p_user: p_user[..., 0] > 0)
    with pytest.warns(UserWarning, match="'mine' .* computed again"):
        assert run_fresh(edited) == run(relays=edited, snr_db=[0, 10], num_channels=4)
