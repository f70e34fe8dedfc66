"""A Simulation as a guest of its process: signals, memory, and MPI or none."""

import contextlib
import gc
import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, command, environment, run
from jobs import small_deck
from test_python import HERD, ROOMY

from kinflock import InputError, Simulation, reports

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_ctrl_c_leaves_a_whole_state_and_long_work_shows_progress(monkeypatch):
    monkeypatch.setattr(reports, "QUIET_SECONDS", 0)
    flock, unbroken = (Simulation(small_deck(1), {"time.step": 2**-10}) for _ in range(2))
    said = io.StringIO()

    def interrupt():
        while not said.getvalue():
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), contextlib.redirect_stderr(said):
        threading.Thread(target=interrupt, daemon=True).start()
        flock.advance(1e6)
    signal.signal(signal.SIGINT, previous)
    assert said.getvalue().startswith("t = ") and "left" in said.getvalue()
    end = flock.time + 2**-6
    for each in (flock, unbroken):
        each.advance(end)
    assert flock.velocity.tobytes() == unbroken.velocity.tobytes()


@pytest.mark.parametrize("count", [12, pytest.param(1000, marks=pytest.mark.slow)])
def test_simulations_in_a_loop_leak_nothing(tmp_path, monkeypatch, count):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    small = {"space.cells": [12], "velocity.cells": [12], "species.dog.individuals.count": 64}

    def use(number):
        flock = Simulation(HERD, {**small, "influence_table": ([0, 12], [1, 1 / (2 + number)])})
        flock.set({"influence_table": ([0, 12], [1, 0])})
        flock.species["dog"].place(velocity=0.1)
        flock.advance(0.01)
        with pytest.raises(InputError):
            flock.set({"species.sheep.noise": "x"})
        assert flock.diagnostics and flock.density.any() and flock.warnings
        assert number % 10 or flock.f(0).any()

    def held():
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return np.array([pages * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd"))])

    for number in range(6):
        use(number)
    before = held()
    for number in range(count):
        use(number)
    assert (held() - before <= [500_000, 0]).all() and not list(tmp_path.iterdir())


def python(script, *arguments, ranks=1, expect=0, **variables):
    done = subprocess.run(command("-c", script, *arguments, ranks=ranks, program=sys.executable),
                          env=environment(PYTHONPATH=str(ROOT / "tools"), **variables),
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout


STEERED = f"""
import os, signal, sys, threading
import numpy as np
import kinflock

def steered(comm):
    flock = kinflock.Simulation({HERD}, {{"influence_table": ([0, 12], [1, 0])}}, comm)
    dog = flock.species["dog"]
    flock.advance(0.2)
    flock.set({{"parameters.push": 0.5}})
    dog.place(dog.individuals.position[::-1], 0.25)
    flock.advance(0.4)
    roomy = kinflock.Simulation({ROOMY}, comm=comm)
    roomy.advance(0.5)
    roomy.set({{"noise": 0.01}})
    roomy.advance(0.6)
    return flock, [flock.velocity, flock.f([0, 0.1]), dog.individuals.position, roomy.density]

from mpi4py import MPI
(flock, shared), (_, alone) = steered(MPI.COMM_WORLD), steered(None)
assert all(map(np.array_equal, shared, alone))
rank = MPI.COMM_WORLD.rank
flock.species["dog"].place(position=0.5 + rank)
assert np.allclose(flock.species["dog"].individuals.position, 0.5)
flock.advance(0.5 + rank)
assert flock.time == 0.5
try:
    flock.set({{"influence": print}})
except kinflock.InputError:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    flock.set({{"time.step": 1e-6}})
try:
    if MPI.COMM_WORLD.rank == 1:
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    flock.advance(1e3)
except KeyboardInterrupt:
    assert len(set(MPI.COMM_WORLD.allgather(flock.time))) == 1
    if MPI.COMM_WORLD.rank == 0:
        print(kinflock.run({small_deck(1)}, sys.argv[1], ranks=2).snapshots[-1].time)
"""


def test_on_a_communicator_the_bits_are_the_same_and_all_stop_together(tmp_path):
    pytest.importorskip("mpi4py")
    assert python(STEERED, tmp_path / "out", ranks=2) == "0.6\n"


def test_reading_needs_neither_the_library_nor_mpi(tmp_path):
    out = run(small_deck(1), tmp_path / "out").directory
    script = ("import sys, kinflock; print(kinflock.Run(sys.argv[1]).warnings,"
              "'libkinflock' in open('/proc/self/maps').read(), 'matplotlib' in sys.modules)")
    assert python(script, out, KINFLOCK_BUILD="/nowhere") == "[] False False\n"
