"""A process that forks while another thread runs a test gets a child that can run tests too."""

import subprocess
import sys

import pytest

# `stall` holds the thread at the chosen place until the fork is done, or for a second if the fork
# waits for it. The child is killed by its alarm if it hangs.
PROGRAM = """
import os, signal, sys, threading
import numpy as np
import eotcore
from threadpoolctl import threadpool_info, threadpool_limits

def run():
    samples = np.random.default_rng(0).normal(size=(2, 80, 3))
    return eotcore.compare(*samples, seed=1, replicates=99, compare_with=["energy"]).p_value

def blas_threads():
    return min(library["num_threads"] for library in threadpool_info())

def stall(frame, event, argument):
    if event == "call" and ({place}):
        sys.setprofile(None)
        stalled.set()
        forked.wait(1)

def run_stalling():
    sys.setprofile(stall)
    print(run(), flush=True)

threadpool_limits(2)
before = blas_threads()
stalled, forked = threading.Event(), threading.Event()
thread = threading.Thread(target=run_stalling)
thread.start()
assert stalled.wait(20), "the test never came to that place"
if not (child := os.fork()):
    signal.alarm(30)
    print(run(), flush=True)
    os._exit(0 if blas_threads() == before else 3)
forked.set()
status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
thread.join()
sys.exit(status)
"""

PLACES = {
    "cached property": "frame.f_back.f_code.co_name == '__get__'"
    " and frame.f_globals['__name__'].startswith('eotcore.pooled')",
    "BLAS limit": "frame.f_code.co_name == 'limit'",
    "import": "frame.f_code.co_name == '<module>' and 'baselines' in frame.f_code.co_filename",
}


@pytest.mark.parametrize("place", PLACES)
def test_child_forked_during_a_test_gets_the_same_result_and_its_blas_threads(place):
    program = PROGRAM.format(place=PLACES[place])
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    first, second = done.stdout.split()
    assert first == second
