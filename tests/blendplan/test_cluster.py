"""A real Dask scheduler with worker processes, on the loopback address."""

import os
import socket
import threading
import time

import pytest

import blendplan
from tests.blendplan.support import EXAMPLES, LEAD, run

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as started:
        yield started


def test_scenarios_and_sweeps_on_a_cluster_equal_those_at_home(cluster):
    campaign = EXAMPLES / "silicon-three-blend.toml"
    for vary in ("instrument.ratio_noise=0.1%:1%:4", ()):
        far = blendplan.stress(campaign, vary=vary, trials=4096, scheduler=cluster.scheduler_address)
        assert far.to_dict() == blendplan.stress(campaign, vary=vary, trials=4096, jobs=1).to_dict()
    assert any("_point" in key for key in cluster.scheduler.task_prefixes)


def test_a_comparison_on_a_cluster_equals_that_at_home(cluster):
    campaign, settings = EXAMPLES / "silicon-three-blend.toml", {"set": "limits.safeguards=off", "trials": 4096}
    far = blendplan.compare(campaign, scheduler=cluster.scheduler_address, **settings)
    assert far.to_dict() == blendplan.compare(campaign, jobs=1, **settings).to_dict()
    assert any("_designed" in key for key in cluster.scheduler.task_prefixes)


def test_a_worker_killed_in_mid_run_changes_nothing(cluster):
    with distributed.Client(cluster) as client:
        processes = client.run(os.getpid)
    killed = []

    def kill_one_at_work():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            for address, worker in list(cluster.scheduler.workers.items()):
                if worker.processing and not killed:
                    os.kill(processes[address], 9)
                    killed.append(address)
            time.sleep(0.005)

    killer = threading.Thread(target=kill_one_at_work)
    killer.start()
    far = blendplan.simulate(LEAD, trials=2 * 10**7, scheduler=cluster.scheduler_address)
    killer.join()
    assert killed
    assert killed[0] not in cluster.scheduler.workers
    assert far.to_dict() == blendplan.simulate(LEAD, trials=2 * 10**7, jobs=1).to_dict()


def test_a_scheduler_that_does_not_answer():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = run("simulate", LEAD, "--scheduler", address)
    assert done.exit_code == 2
    assert done.stderr.count("\n") == 1
    assert f"No Dask scheduler answers at {address}" in done.stderr
