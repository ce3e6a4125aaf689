"""Work that is spread over processes: forked where that is safe, and started afresh where it is not."""

import os
import subprocess
import sys
import textwrap
import threading

import pytest
from joblib import cpu_count

from simulators.engine.workers import Workers
from simulators.model.errors import InputError

pytestmark = pytest.mark.skipif(cpu_count() < 2, reason="one core needs no processes")
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def alone(script):
    """In a process without other threads. Its output ends only once all of its children have ended too."""
    preamble = "import multiprocessing, os, time\nfrom simulators.engine.workers import Workers\n"
    command = [sys.executable, "-c", preamble + textwrap.dedent(script)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert not done.stderr
    return done.stdout.split()


@linux
def test_forked_workers_keep_the_order_carry_local_functions_and_end():
    script = """
        found = list(Workers(2).spread(lambda k: (os.getpid(), lambda: k * k), ((k,) for k in range(50))))
        print([square() for _, square in found] == [k * k for k in range(50)], os.getpid() not in dict(found))
        from simulators.engine.processes import can_fork
        print(can_fork(), not multiprocessing.active_children())
    """
    assert alone(script) == ["True"] * 4


@linux
def test_an_error_ends_the_other_workers_at_once():
    script = """
        try:
            list(Workers(2).spread(lambda k: time.sleep(1000 * k / k), [(0,), (1,), (1,)]))
        except ZeroDivisionError:
            print(multiprocessing.active_children())
    """
    assert alone(script) == ["[]"]


@linux
def test_workers_do_not_outlive_their_parent():
    script = """
        results = Workers(2).spread(time.sleep, [(0,), (1000,), (1000,)])
        print(next(results), flush=True)
        os._exit(0)
    """
    assert alone(script) == ["None"]


def test_beside_another_thread_workers_start_afresh_and_pass_on_a_refusal():
    def refuse(key):
        raise InputError(key, "It is wrong.", "Mend it.")

    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        found = list(Workers(2).spread(lambda k: (k, os.getpid()), ((k,) for k in range(20))))
        with pytest.raises(InputError, match="blends: It is wrong"):
            list(Workers(2).spread(refuse, [("blends",)] * 2))
    finally:
        stop.set()
    assert [k for k, _ in found] == list(range(20))
    assert os.getpid() not in dict(found).values()


@linux
def test_work_done_meanwhile_runs_elsewhere_fails_here_and_ends_with_its_block():
    script = """
        here = os.getpid()
        for jobs in (None, 1):
            with Workers(jobs).meanwhile(os.getpid) as result:
                print(result() == here)
        with Workers().meanwhile(lambda: 1 / 0) as result:
            try:
                result()
            except ZeroDivisionError:
                print("raised")
        with Workers().meanwhile(lambda: time.sleep(1000)):
            print(len(multiprocessing.active_children()))
        print(len(multiprocessing.active_children()))
    """
    assert alone(script) == ["False", "True", "raised", "1", "0"]
