"""kinflock.run and kinflock.sweep, and the examples."""

import os
import runpy
import signal
import subprocess
import threading

import numpy as np
import pytest
from harness import ROOT, Run, assert_identical, command, environment, run
from harness import kinflock as program
from jobs import checkpoints, fingerprint, small_deck, wait_until

import kinflock
from kinflock import InputError

COOLING = {"parameters": {"K": 1}, "model": "cucker-smale", "influence": "K",
           "space": {"lower": [0], "upper": [1], "cells": [6]}, "velocity": {"cells": [24]},
           "initial": {"maxwellians": [{"density": 1, "temperature": 1}]}, "time": {"end": 1}}


def test_a_run_on_two_ranks_after_a_simulation_is_that_of_the_command_line(tmp_path):
    kinflock.Simulation(COOLING)
    r = np.linspace(0, 0.5, 6)
    deck, out = small_deck(1), tmp_path / "a ${b} #c: 'd'"
    result = kinflock.run(deck, out, {"influence_table": (r, 1 - r)}, ranks=2)
    np.savetxt(tmp_path / "phi.csv", np.c_[r, 1 - r], delimiter=",", header="r,phi", comments="")
    assert_identical(Run(out), run(deck, tmp_path / "out", "influence_table=phi.csv"))
    assert result.warnings == [] and result.changes == []
    before = fingerprint(out)
    kinflock.run(deck, out, {"influence_table": (r, 1 - r)})
    with pytest.raises(InputError, match="cannot change"):
        kinflock.run(deck, out, {"influence_table": (r, 2 - r)})
    assert fingerprint(out) == before
    program("run", out, "--resume", "time.end=0.7")
    assert kinflock.run(COOLING, out, overwrite=True).snapshots[-1].time == 1
    # What MPI leaves in this process's environment would end a launcher that inherits it.
    settings = [f"{name}={value}" for name, value in environment().items() if "MPI" in name]
    subprocess.run(["env", *settings, *command("--version", ranks=2)], check=True,
                   stdin=subprocess.DEVNULL, capture_output=True)


def test_a_run_s_warnings_are_issued_and_kept_through_a_resume(tmp_path):
    deck = {**COOLING, "space": {"lower": [0], "upper": [1], "cells": [12], "boundary": "open"},
            "initial": {"particles": tmp_path / "$data.csv"}, "time": {"end": 0.5}}
    (tmp_path / "$data.csv").write_text("x (m),vx (cm/s)\n0.4,1\n0.6,-1\n")
    with pytest.warns(RuntimeWarning) as issued:
        first = kinflock.run(deck, tmp_path / "out", {"time.max_steps": 2})
    assert any("stopped by time.max_steps" in str(each.message) for each in issued)
    assert any("cm" in line for line in first.warnings)
    with pytest.warns(RuntimeWarning) as issued:
        second = kinflock.run(deck, tmp_path / "out")
    assert len(issued) == len(second.warnings) and "<dict>" not in str(second.warnings)
    assert any("cm" in line for line in second.warnings)
    assert any("left the box" in line for line in second.warnings)
    with pytest.raises(kinflock.ReadError, match="kept no warnings"):
        kinflock.Run(ROOT / "tests/data/format-2/single").warnings


def test_a_refused_run_leaves_nothing_and_a_failed_one_raises(tmp_path):
    with pytest.raises(InputError, match="^unknown key"):
        kinflock.run({**COOLING, "nose": 1}, tmp_path / "out", {"influence_table": np.eye(2)})
    with pytest.raises(InputError, match="ranks"):
        kinflock.run(COOLING, tmp_path / "out", ranks=0)
    with pytest.raises(InputError, match="uses the parameter"):
        kinflock.sweep(COOLING, {"parameters.L": [1, 2]}, tmp_path / "out")
    with pytest.raises(InputError, match="list of values"):
        kinflock.sweep(COOLING, {"influence": "1/r"}, tmp_path / "out")
    assert not list(tmp_path.iterdir())
    with pytest.raises(RuntimeError, match="negative"):
        kinflock.run(COOLING, tmp_path / "out", {"noise": "0.5 - t"})


def test_a_sweep_survives_a_failure_grows_and_is_drawn(tmp_path, main):
    values = {"parameters.K": np.array([0.5, 2]), "noise": [0, "t < 0.5 ? 0 : -1"]}
    with pytest.warns(RuntimeWarning, match="has failed.*negative"):
        runs = kinflock.sweep(COOLING, values, tmp_path / "both")
    assert [each is None for each in runs] == [False, True, False, True]
    first = kinflock.sweep(COOLING, {"parameters.K": [2, 0.5]}, tmp_path / "K")
    before = fingerprint(first[0].directory)
    runs = kinflock.sweep(COOLING, {"parameters.K": [0.5, 1, 2, 1]}, tmp_path / "K")
    assert [each.directory.name for each in runs] == ["K=0.5", "K=1", "K=2", "K=1"]
    assert [each.diagnostics["variance"][-1] for each in runs] == pytest.approx(
        np.exp([-1, -2, -4, -2]))
    assert fingerprint(first[0].directory) == before
    assert main(tmp_path / "K", "--only", "sweep") == 0 and (tmp_path / "K/sweep.png").exists()


def test_ctrl_c_saves_the_points_of_a_sweep(tmp_path):
    def interrupt():
        wait_until(lambda: len(list(tmp_path.glob("*/snapshot_0000.h5"))) == 2)
        os.kill(os.getpid(), signal.SIGINT)

    values, endless = {"parameters.K": [1, 2, 3]}, {"time.step": 2**-10, "time.end": 1e6}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=interrupt, daemon=True).start()
        kinflock.sweep(COOLING, values, tmp_path, endless, workers=2)
    signal.signal(signal.SIGINT, previous)
    assert [len(checkpoints(tmp_path / f"K={k}")) for k in (1, 2, 3)] == [1, 1, 0]
    end = 0.01 + max(kinflock.Run(tmp_path / f"K={k}").snapshots[-1].time for k in (1, 2))
    runs = kinflock.sweep(COOLING, values, tmp_path, {**endless, "time.end": end})
    assert [each.diagnostics["log_variance"][-1] for each in runs] == pytest.approx(
        [-2 * end, -4 * end, -6 * end])


def example(name):
    return runpy.run_path(str(ROOT / "input" / "examples" / f"{name}.py"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
class TestExamples:
    def test_the_growth_rate_is_that_of_linear_theory(self):
        found = example("growth_rate")
        assert found["measured"] == pytest.approx(found["exact"], rel=2e-3)

    def test_the_kernel_is_recovered_from_tracks(self):
        found = example("fit_kernel")
        assert found["fit"].x == pytest.approx(found["TRUTH"], rel=0.01)

    def test_the_dog_pens_the_flock(self):
        assert example("herding_dog")["penned"] > 0.9
