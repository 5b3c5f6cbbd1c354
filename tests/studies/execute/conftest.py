import pytest

from sionna_hbd_relay import machine
from sionna_hbd_relay.studies.execute.workers import pool


@pytest.fixture
def fake_workers(monkeypatch):
    """Workers that are threads of this process, on four cores. They note what they are asked."""

    class Fake:
        num_gpus, full_gpus, fails = 3, (), ""
        started, ran = [], []  # as (GPU, threads), and as (GPU, task)

        def __init__(self, num_threads, gpu):
            self.gpu = gpu
            self.started.append((gpu, num_threads))

        def wait_until_ready(self):
            if self.fails == "to start" or self.gpu in self.full_gpus:
                raise pool.WorkerLostError
            return 0 if self.gpu is None else self.num_gpus

        def run(self, task):
            if self.fails == "to run" or (self.fails == "on a GPU" and task.may_use_gpu):
                raise pool.WorkerLostError
            self.ran.append((self.gpu, task))
            return pool.Reply(pool.run_task(task))

        kill = close = lambda self: None

    monkeypatch.setattr(pool, "WorkerProcess", Fake)
    monkeypatch.setattr(machine, "most_workers", lambda: 4)
    monkeypatch.setattr(machine, "num_cores", lambda: 4)
    return Fake
