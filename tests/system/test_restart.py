"""However a run is stopped, resuming it on any rank count gives the bits of an unbroken run."""

import os
import random
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import kinflock as reader
from harness import assert_identical, run
from jobs import ENDLESS, LiveRun, checkpoints, fingerprint, save_deck, small_deck

ROMIO = {"OMPI_MCA_io": "^ompio"}
OMPIO_OVER_TCP = {
    "OMPI_MCA_io": "ompio",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo"}
CASES = [(1, "high-order"), (1, "mcu"), (1, "rey-tan"), (2, "high-order"), (2, "mcu"),
         (3, "high-order"), (3, "mcu")]
STOPS = ["max_steps", "wall_limit", "SIGUSR1", "SIGTERM", "SIGINT", "SIGKILL"]
# Between them these have every dimension, scheme and stop; the rest of the table is slow.
QUICK = {(1, "high-order", "SIGKILL"), (1, "mcu", "SIGINT"), (1, "rey-tan", "SIGTERM"),
         (2, "high-order", "SIGUSR1"), (2, "mcu", "wall_limit"), (3, "high-order", "max_steps")}


def interrupt(deck, out, stop, settings):
    if stop in ("max_steps", "wall_limit"):
        limit = {"max_steps": 3, "wall_limit": 0.001}[stop]
        done = run(deck, out, *settings, f"time.{stop}={limit}", ranks=2, expect=75).done
        assert f"stopped by time.{stop}" in done.stdout
        return
    with LiveRun(deck, out, *settings, "checkpoint.every=0.003", ranks=2) as live:
        live.wait_for(lambda: checkpoints(out))
        if stop != "SIGKILL":
            os.kill(live.pid(1), getattr(signal, stop))
            assert "stopped by a signal" in live.finish(75).done.stdout


@pytest.mark.parametrize("dim, scheme, stop", [
    pytest.param(*case, stop, marks=() if (*case, stop) in QUICK else pytest.mark.slow)
    for case in CASES for stop in STOPS])
def test_every_stop(tmp_path, dim, scheme, stop):
    frame = {"frame": "local"} if scheme == "mcu" else {}
    deck = save_deck(tmp_path / "deck.yaml", dim, scheme=scheme, **frame)
    settings = (*ENDLESS, "time.end=300", "output.every=0.004", "output.diagnostics_every=3")
    interrupt(deck, tmp_path / "out", stop, settings)
    # A killed run may have got past its checkpoint, but not by five steps.
    steps = int(checkpoints(tmp_path / "out")[-1].stem.split("_")[1]) + 5
    resumed = run(deck, tmp_path / "out", *settings, "--resume", "time.max_steps=5", expect=75,
                  ranks=1 if dim == 1 else 3, env=ROMIO if dim == 2 else OMPIO_OVER_TCP)
    whole = run(deck, tmp_path / "whole", *settings, f"time.max_steps={steps}", expect=75)
    assert_identical(whole, resumed)
    sums = []
    for each in (whole, resumed):
        with h5py.File(checkpoints(each.directory)[-1]) as file:
            sums.append(file.attrs["checksum"])
    assert sums[0] == sums[1]


def test_stops_on_either_side_of_a_frame_switch(tmp_path):
    deck = small_deck(1, time={"end": 8}, output={"times": [3], "diagnostics_every": 1000})
    whole = run(deck, tmp_path / "whole")
    table = whole.diagnostics
    switches = table["step"][1:][np.diff(table["local_frame"]) != 0]
    assert whole.done.stdout.count("switched to") == len(switches) > 0
    run(deck, tmp_path / "out", f"time.max_steps={switches[0] - 1:.0f}", expect=75)
    run(deck, tmp_path / "out", "--resume", "time.max_steps=1", ranks=2, expect=75, env=ROMIO)
    assert_identical(whole, run(deck, tmp_path / "out", "--resume", "checkpoint.every=0.37"))


@pytest.mark.parametrize("kills, ranks",
                         [(6, [1]), pytest.param(60, [1, 2, 3], marks=pytest.mark.slow)])
def test_kills_at_random_moments(tmp_path, kills, ranks):
    deck = save_deck(tmp_path / "deck.yaml", 2, time={"end": 0.01 * kills, "step": 0.001},
                     output={"every": 0.003, "distribution": True, "diagnostics_every": 1})
    chance = random.Random(5)
    for _ in range(kills):
        # With a checkpoint after every step, most kills land in a write.
        with LiveRun(deck, tmp_path / "out", "--resume", "checkpoint.wall_every=1e-6",
                     "checkpoint.keep=1", ranks=chance.choice(ranks),
                     env=chance.choice([ROMIO, {}])) as live:
            live.wait_for(live.log.read_text)
            time.sleep(chance.uniform(0, 0.06))
            assert live.process.poll() in (None, 0)
    resumed = run(deck, tmp_path / "out", "--resume")
    assert not [line for line in resumed.warnings if "cannot use" in line]
    assert_identical(run(deck, tmp_path / "whole"), resumed)
    assert not list(resumed.directory.glob("*.tmp*"))


def catches(pid, number):
    status = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return status["Name"].strip() == "kinflock" and int(status["SigCgt"], 16) >> (number - 1) & 1


def test_a_signal_during_start_up_is_kept(tmp_path):
    deck = tmp_path / "deck.yaml"
    os.mkfifo(deck)  # holds the run at its start
    with LiveRun(deck, tmp_path / "out") as live:
        live.wait_for(lambda: catches(live.pid(0), signal.SIGTERM))
        os.kill(live.pid(0), signal.SIGTERM)
        save_deck(deck)
        out = live.finish(75)
    assert [path.name for path in checkpoints(out.directory)] == ["checkpoint_000000000000.h5"]
    assert len(out.snapshot_paths) == 1


def test_resuming_a_finished_run_or_other_physics_touches_nothing(tmp_path):
    deck, out = small_deck(1), tmp_path / "out"
    run(deck, out, "--resume", "checkpoint.every=0.1", "checkpoint.keep=3")
    assert len(checkpoints(out)) == 3
    before = fingerprint(out)
    assert "nothing to do" in run(deck, out, "--resume").done.stdout
    for change in ("influence=1", "space.cells=[24]"):
        refused = run(deck, out, "--resume", "time.end=1", change, expect=2)
        assert change.split("=")[0] in refused.done.stderr
    assert fingerprint(out) == before


def test_a_change_of_kernels_is_warned_of(tmp_path):
    deck, out = save_deck(tmp_path / "deck.yaml"), tmp_path / "out"
    first = run(deck, out, "time.max_steps=1", expect=75)
    used = first.snapshot()["kernels"].decode()
    if used == "baseline":
        pytest.skip("this processor has one set of kernels")
    second = run(deck, out, "--resume", "time.max_steps=1", expect=75,
                 env={"KINFLOCK_KERNELS": "baseline"})
    assert f"the {used} kernels and goes on with baseline" in second.done.stderr
    with LiveRun(deck, out, "--resume", "time.max_steps=1", ranks=2,
                 prelude="((rank == 0)) || export KINFLOCK_KERNELS=baseline") as live:
        third = live.finish(75).done
    assert "different kernels" in third.stderr and "75, that is no crash" in third.stdout
    assert "kernels" not in first.done.stderr


def test_ranks_with_different_kernels_share_a_large_file(tmp_path):
    """From 16 MiB on, two ranks write. The second also has the C library's plainest maths."""
    deck, out = save_deck(tmp_path / "deck.yaml"), tmp_path / "out"
    large = ("space.cells=[4400]", "velocity.cells=[512]", "time.max_steps=1")
    other = "KINFLOCK_KERNELS=baseline GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2,-FMA"
    with LiveRun(deck, out, *large, ranks=2, prelude=f"((rank == 0)) || export {other}") as live:
        live.finish(75)
    assert checkpoints(out)[-1].stat().st_size > 16 << 20
    assert "resuming at" in run(deck, out, *large, "--resume", expect=75).done.stdout


def test_a_stopped_run_shows_its_last_state_until_it_goes_on(tmp_path, main):
    deck, out = small_deck(1, time={"end": 0.5, "step": 1 / 64}), tmp_path / "out"
    short = run(deck, tmp_path / "short", "time.end=5/64").snapshot()
    run(deck, out, "time.max_steps=5", expect=75, ranks=2)
    first, last = reader.Run(out).snapshots
    assert (first.time, last.time) == (0, 5 / 64) and np.array_equal(last["g"][:], short["g"])
    assert "stopped.h5:/density" in (out / "snapshots.xmf").read_text()
    assert main(out, "--only", "fields", "--times", 5 / 64, "--output", tmp_path / "last.png") == 0
    whole = run(deck, tmp_path / "whole")
    assert_identical(whole, run(deck, out, "--resume"))
    assert (out / "snapshots.xmf").read_text() == (whole.directory / "snapshots.xmf").read_text()
    assert not (out / "stopped.h5").exists()


def test_two_runs_cannot_share_a_directory_by_any_path(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml")
    (tmp_path / "alias").symlink_to("out")
    with LiveRun(deck, tmp_path / "out", *ENDLESS, "output.every=1e6") as live:
        live.wait_for((tmp_path / "out" / "snapshot_0000.h5").exists)
        with h5py.File(tmp_path / "out" / "snapshot_0000.h5") as file:  # a reader does no harm
            os.kill(live.pid(0), signal.SIGSTOP)
            assert "in use" in run(deck, tmp_path / "alias", "--overwrite", expect=2).done.stderr
            os.kill(live.pid(0), signal.SIGTERM)
            os.kill(live.pid(0), signal.SIGCONT)
            live.finish(75)
            assert file["density"][:].min() > 0


@pytest.mark.slow
def test_a_checkpoint_above_2_gib_per_rank(tmp_path):
    deck = small_deck(2, output={"diagnostics_every": 1})
    large = ("space.cells=[131,134]", "velocity.cells=[176,176]", *ENDLESS)
    assert 131 * 67 * 176 * 176 * 8 > 2**31
    run(deck, tmp_path / "out", *large, "time.max_steps=1", ranks=2, expect=75)
    resumed = run(deck, tmp_path / "out", *large, "time.max_steps=1", "--resume", expect=75,
                  env=ROMIO)
    whole = run(deck, tmp_path / "whole", *large, "time.max_steps=2", ranks=2, expect=75)
    assert_identical(whole, resumed)
    with h5py.File(checkpoints(whole.directory)[-1]) as one, h5py.File(
            checkpoints(resumed.directory)[-1]) as other:
        g = "populations/0/g"
        assert all(np.array_equal(one[g][row:row + 134], other[g][row:row + 134])
                   for row in range(0, len(one[g]), 134))
    for path in tmp_path.glob("*/checkpoint_*"):
        path.unlink()
