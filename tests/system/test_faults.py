"""Damaged files, full disks and failing ranks."""

import os
import shutil
import signal
import subprocess

import h5py
import pytest
from harness import KINFLOCK, Run, assert_identical, command, environment, run
from jobs import ENDLESS, LiveRun, checkpoints, fingerprint, marked, save_deck

SETTINGS = ("time.step=0.02", "checkpoint.every=0.25")


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return save_deck(tmp_path_factory.mktemp("faults") / "deck.yaml")


@pytest.fixture(scope="module")
def whole(deck):
    return run(deck, deck.parent / "whole", *SETTINGS)


@pytest.fixture(scope="module")
def stopped(deck):
    return run(deck, deck.parent / "stopped", *SETTINGS, "time.max_steps=22", expect=75)


@pytest.fixture
def out(stopped, tmp_path):
    """A run with two checkpoints, and a snapshot between them."""
    return shutil.copytree(stopped.directory, tmp_path / "out")


def truncate(path):
    os.truncate(path, path.stat().st_size - 30)


def flip_a_bit_of_g(path):
    with h5py.File(path) as file:
        g = file["populations/0/g"]
        place = g.id.get_offset() + g.nbytes - 8
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def empty(path):
    path.write_bytes(b"")


@pytest.mark.parametrize("damage, ranks", [(truncate, 2), (flip_a_bit_of_g, 2), (empty, 1)])
def test_a_damaged_checkpoint_is_named_and_skipped(deck, whole, out, damage, ranks):
    newest = checkpoints(out)[-1]
    damage(newest)
    resumed = run(deck, out, *SETTINGS, "--resume", ranks=ranks)
    assert resumed.done.stderr.count(newest.name) == 1 and "HDF5-DIAG" not in resumed.done.stderr
    assert_identical(whole, resumed)
    assert newest.with_suffix(".h5.set-aside").exists() and len(checkpoints(out)) == 2


def test_without_a_sound_checkpoint_nothing_is_touched(deck, out):
    for path in checkpoints(out):
        flip_a_bit_of_g(path)
    before = fingerprint(out)
    refused = run(deck, out, *SETTINGS, "--resume", expect=2)
    assert len(refused.warnings) == 2 and "no sound checkpoint" in refused.done.stderr
    assert fingerprint(out) == before


def test_a_newer_format_is_refused(deck, out):
    with h5py.File(checkpoints(out)[-1], "r+") as file:
        file.attrs["format_version"] = 4
    before = fingerprint(out)
    assert "newer" in run(deck, out, *SETTINGS, "--resume", expect=2).done.stderr
    assert fingerprint(out) == before


@pytest.mark.parametrize("edit, kept", [
    (lambda text: text + "23,0.46", False), (lambda text: text[:len(text) // 2], False),
    (lambda text: "my own table\n", True)])
def test_diagnostics_are_restored(deck, whole, out, edit, kept):
    table = out / "diagnostics.csv"
    table.write_text(edit(table.read_text()))
    assert_identical(whole, run(deck, out, *SETTINGS, "--resume"))
    assert (out / "diagnostics.csv.set-aside").exists() == kept


def test_a_run_killed_before_its_first_checkpoint_starts_again(deck, whole, out):
    for path in checkpoints(out):
        path.rename(f"{path}.tmp-1")
    assert "model" in run(deck, out, *SETTINGS, "model=motsch-tadmor", "--resume",
                          expect=2).done.stderr
    assert_identical(whole, run(deck, out, *SETTINGS, "--resume"))
    assert fingerprint(out).keys() == fingerprint(whole.directory).keys()


def test_a_directory_that_cannot_be_made(deck):
    done = run(deck, deck / "out", expect=1).done
    assert done.stderr.startswith("error: ") and str(deck) in done.stderr


def on_a_small_disk(tmp_path, size, words):
    """Run a command with a copy of out/ on disk/, a private tmpfs, which ends up as after/."""
    private = ["unshare", "--map-root-user", "--mount"]
    probe = [*private, "mount", "-t", "tmpfs", "none", tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("cannot mount a file system here")
    script = (f"mkdir disk && mount -t tmpfs -o size={size} none disk && cp out/* disk && "
              '{ timeout 120 "$@"; code=$?; cp -r disk after; exit $code; }')
    return subprocess.run([*private, "sh", "-c", script, "-", *words, "output.directory=disk"],
                          cwd=tmp_path, env=environment(), capture_output=True, text=True)


def test_a_full_disk_leaves_the_last_checkpoint(deck, whole, out, tmp_path):
    size = sum(path.stat().st_size + 4096 for path in out.iterdir()) + 8192
    done = on_a_small_disk(tmp_path, size, command("run", deck, *SETTINGS, "--resume"))
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "No space left" in done.stderr
    after = Run(tmp_path / "after")
    assert [path.read_bytes() for path in checkpoints(after.directory)
            ] == [path.read_bytes() for path in checkpoints(out)]
    assert_identical(whole, run(deck, after.directory, *SETTINGS, "--resume"))


@pytest.mark.slow
@pytest.mark.skipif("KINFLOCK_SANITIZE" in os.environ, reason="the sanitizer must be loaded first")
@pytest.mark.parametrize("io", ["ompio", "^ompio"])
def test_a_disk_that_fills_without_notice(out, tmp_path, io):
    """As on file systems that cannot reserve space."""
    (tmp_path / "stub.c").write_text(
        "#include <errno.h>\nint fallocate(void) { errno = EOPNOTSUPP; return -1; }\n")
    subprocess.run(["cc", "-shared", "-fPIC", "-ostub.so", "stub.c"], cwd=tmp_path, check=True)
    words = command(f"LD_PRELOAD={tmp_path}/stub.so", f"OMPI_MCA_io={io}", KINFLOCK, "run",
                    save_deck(tmp_path / "large.yaml", 3), "space.cells=[32,12,9]", "--overwrite",
                    ranks=4, program="env")
    done = on_a_small_disk(tmp_path, "20m", words)
    assert done.returncode == 1 and len(marked(done, "error: cannot write")) == 1
    assert not list((tmp_path / "after").glob("*.h5"))


@pytest.mark.parametrize("io", ["ompio", pytest.param("^ompio", marks=pytest.mark.slow)])
def test_a_write_that_fails_on_one_rank_ends_all(tmp_path, io):
    deck, out = save_deck(tmp_path / "deck.yaml", 3), tmp_path / "out"
    large = ("space.cells=[13,12,9]", "output.distribution=false", "time.max_steps=1")
    run(deck, out, *large, expect=75)  # so large that both ranks write
    before = [path.read_bytes() for path in checkpoints(out)]
    # Shared memory is a file too, so the ranks talk over TCP.
    env = {"OMPI_MCA_io": io, "OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}
    with LiveRun(deck, out, *large, "--resume", ranks=2, env=env,
                 prelude="((rank == 0)) || ulimit -f 64") as live:
        errors = marked(live.finish(1).done, "error:")
    assert len(errors) == 1 and "cannot write" in errors[0]
    assert [path.read_bytes() for path in checkpoints(out)] == before


@pytest.mark.slow
def test_the_death_of_one_rank_ends_all(deck, tmp_path):
    with LiveRun(deck, tmp_path / "out", *ENDLESS, "checkpoint.every=0.01", ranks=2) as live:
        live.wait_for(lambda: checkpoints(live.directory))
        os.kill(live.pid(1), signal.SIGKILL)
        live.finish(128 + signal.SIGKILL)
    assert "resuming" in run(deck, live.directory, *ENDLESS, "--resume", "time.max_steps=1",
                             expect=75).done.stdout
