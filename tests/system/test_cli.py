"""The command line: what it prints, what it refuses, and its exit codes."""

import os
import pty
import re
import resource
import signal
import subprocess

import pytest
import yaml
from harness import command, environment, kinflock, run
from jobs import ENDLESS, LiveRun, fingerprint, marked, save_deck


@pytest.fixture
def deck(tmp_path):
    return save_deck(tmp_path / "deck.yaml")


def test_help_and_version():
    assert re.fullmatch(r"kinflock \d+\.\d+\.\d+\n", kinflock("--version").stdout)
    assert "--resume" in kinflock("run", "--help").stdout
    assert kinflock("--help", ranks=2).stdout == kinflock("--help").stdout


def test_a_closed_pipe_is_quiet_and_a_full_disk_is_not():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as closed, open("/dev/full", "w") as full:
        done = [subprocess.run(command("keys"), stdout=out, stderr=subprocess.PIPE, text=True)
                for out in (closed, full)]
    assert (done[0].returncode, done[0].stderr) == (0, "")
    assert done[1].returncode == 1 and "standard output" in done[1].stderr


@pytest.mark.parametrize("words, cause", [
    ("", "give a command"),
    ("rum DECK", 'unknown command "rum"'),
    ("run", "needs a deck"),
    ("run missing.yaml", "missing.yaml"),
    ("run DECK --resum", "did you mean --resume?"),
    ("run DECK -resume", "did you mean --resume?"),
    ("run DECK -log_veiw", "-log_veiw"),
    ("run DECK --resume --overwrite", "not both"),
    ("run DECK time.end 2", 'unexpected "time.end"'),
    ("run DECK space.cells=[100000000] velocity.cells=[4096]", "memory"),
    ("check DECK --ranks 2.5", "--ranks"),
    ("check DECK --ranks=8", "too thin"),
    ("check DECK influence=-1", "influence"),
])
def test_bad_input_gets_one_message_and_writes_nothing(deck, words, cause):
    done = kinflock(*words.replace("DECK", deck.name).split(), expect=2, cwd=deck.parent)
    assert done.stderr.startswith("error: ") and done.stderr.count("\n") == 1
    assert cause in done.stderr
    assert list(deck.parent.iterdir()) == [deck]


@pytest.mark.parametrize("variables, refused", [
    ("PMI_SIZE=2 PMI_RANK=0", True),
    ("MV2_COMM_WORLD_SIZE=2", True),
    ("SLURM_STEP_NUM_TASKS=2", True),
    ("SLURM_STEP_NUM_TASKS=1 PMI_SIZE=2 PMI_RANK=1", True),
    ("SLURM_NTASKS=8 SLURM_PROCID=0", False),  # a batch script
    ("SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=1 SLURM_TASK_PID=1", False),  # srun --pty bash
    ("SLURM_STEP_NUM_TASKS=8 PMI_SIZE=1 PMI_RANK=0", False),  # mpiexec -n 1 within a step
])
def test_ranks_that_would_each_run_alone_are_refused(deck, tmp_path, variables, refused):
    out = run(deck, tmp_path / "out", "time.end=0", expect=2 * refused,
              env=dict(word.split("=") for word in variables.split()))
    assert ("started 2 ranks" in out.done.stderr) == refused != out.directory.exists()


def test_overwrite_removes_only_its_own_files_and_only_for_a_sound_deck(deck, tmp_path):
    out = run(deck, tmp_path / "out").directory
    foreign = ["notes.txt", "snapshot_best.h5", "snapshot_0001.h5.bak", "checkpoint_7.h5"]
    for name in foreign + ["snapshot_10000.h5", "snapshot_0009.h5.tmp-12"]:
        (out / name).write_text("text")
    before = fingerprint(out)
    assert "--overwrite" in run(deck, out, expect=2).done.stderr
    negative = "initial.maxwellians=[{density: x, velocity: [0], temperature: 1}]"
    assert len(marked(run(deck, out, "--overwrite", negative, ranks=2, expect=2).done,
                      "error:")) == 1
    assert fingerprint(out) == before

    run(deck, out, "--overwrite", "time.end=0")
    ours = ["snapshot_0000.h5", "checkpoint_000000000000.h5", "diagnostics.csv", "snapshots.xmf"]
    assert {path.name for path in out.glob("[!.]*")} == {*foreign, *ours}


def test_the_cost_stays_on_the_last_line_after_petsc_has_reported(deck, tmp_path):
    lines = run(deck, tmp_path / "out", "-log_view", "time.end=0.2").done.stdout.splitlines()
    assert float(re.search(r" ([\d.]+) ns per cell-step$", lines[-1])[1]) > 0
    assert "t = 0.2," in lines[-2]
    assert {"KfRow", "KfSnapshot", "KfCheckpoint"} <= {line.split(" ")[0] for line in lines}


def test_check_prints_a_deck_and_plans_a_job_too_large_to_run(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml", 3)
    large = ("space.cells=[128,128,128]", "velocity.cells=[16,16,16]")
    text = kinflock("check", deck, *large, "--ranks", 4096, cwd=tmp_path).stdout
    assert yaml.safe_load(text)["space"]["cells"] == [128, 128, 128]
    assert "16 x 16 x 16 ranks, each with at most 8 x 8 x 8 cells" in text
    assert float(re.search(r"checkpoint +([\d.]+) GB", text)[1]) == pytest.approx(68.7, rel=0.01)
    assert re.search(r"convolution +distributed\n", text)
    forced = kinflock("check", deck, *large, "parallel.convolution=allgather", "--ranks", 64).stderr
    assert "will slow this job" in forced
    assert re.search(r"convolution +allgather\n", kinflock("check", deck, "--ranks", 2).stdout)
    assert list(tmp_path.iterdir()) == [deck]


@pytest.mark.skipif("KINFLOCK_SANITIZE" in os.environ, reason="the sanitizer maps terabytes")
def test_a_grid_beyond_ulimit_is_refused(deck, tmp_path):
    done = subprocess.run(
        command("run", deck, "space.cells=[1000000]", "velocity.cells=[256]"), cwd=tmp_path,
        env=environment(), capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)))
    assert done.returncode == 2 and "of memory" in done.stderr


def test_progress_under_mpirun_suits_a_log(deck, tmp_path):
    with LiveRun(deck, tmp_path / "out", *ENDLESS, "output.every=1e6", ranks=2) as live:
        live.wait_for(lambda: " left" in live.log.read_text())
        live.process.send_signal(signal.SIGUSR1)
        live.finish(75)
    text = live.log.read_bytes().decode()
    assert "\r" not in text and "\033" not in text
    assert re.search(r"\nt = \S+ +\d+% +step \d+ .* so far, about .* left\n", text)


def test_progress_is_redrawn_on_a_terminal(deck, tmp_path):
    screen, terminal = pty.openpty()
    words = command("run", deck, *ENDLESS, "output.every=1e6", "output.diagnostics_every=1000")
    with subprocess.Popen(words, cwd=tmp_path, env=environment(), stdout=terminal,
                          stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        try:
            while shown.count(b" left") < 2:
                shown += os.read(screen, 1000)
        finally:
            process.terminate()
    os.close(screen)
    assert b" left\r\033[Kt = " in shown and process.returncode == 75
