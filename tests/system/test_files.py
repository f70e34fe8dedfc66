"""How ranks reach their files: by which paths, and in how many system calls."""

import os
import re
import shutil
import subprocess

import pytest
from harness import KINFLOCK, Run, assert_identical, command, environment, kinflock, run
from jobs import ENDLESS, marked, save_deck
from test_output import series


# Files of over 20 MB, in pieces of planes, of rows and of parts of rows.
@pytest.mark.parametrize("cells, ranks, io", [
    ("[13,12,9]", 3, "ompio"), pytest.param("[250,3,3]", 4, "^ompio", marks=pytest.mark.slow),
    pytest.param("[31,14,3]", 6, "ompio", marks=pytest.mark.slow)])
def test_several_ranks_write_under_a_path_that_libraries_would_misread(tmp_path, cells, ranks, io):
    deck, odd = save_deck(tmp_path / "deck.yaml", 3), "ufs:${HOME}/a${b/" + "long" * 60
    settings = (f"space.cells={cells}", "time.step=0.02", "time.end=0.04")
    run(deck, tmp_path / "out", *settings, "time.max_steps=1", expect=75)
    os.renames(tmp_path / "out", tmp_path / odd)
    kinflock("run", odd, "--resume", ranks=ranks, env={"OMPI_MCA_io": io}, cwd=tmp_path)
    assert_identical(run(deck, tmp_path / "whole", *settings), Run(tmp_path / odd))
    assert sorted(os.listdir(tmp_path)) == ["deck.yaml", "ufs:${HOME}", "whole"]


def test_ranks_that_see_different_directories_are_refused(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml")
    script = 'cd "$0/${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" && exec "$@"'
    for rank in "01":
        (tmp_path / rank).mkdir()
    done = subprocess.run(command("-c", script, tmp_path, KINFLOCK, "run", deck, ranks=2,
                                  program="sh"), env=environment(), capture_output=True, text=True)
    (message,) = marked(done, "error:")
    assert done.returncode == 2 and f"the host {os.uname().nodename} cannot see" in message
    assert not list(tmp_path.glob("*/*"))


def calls_on_files(tmp_path, ranks):
    """What all ranks do to the HDF5 files in writing one snapshot and one checkpoint."""
    side, out = 8 * round(ranks**(1 / 3)), tmp_path / f"out-{ranks}"
    trace = ["-ff", "-y", "-o", tmp_path / f"trace-{ranks}", "--seccomp-bpf", "-e",
             "trace=openat,write,pwrite64,writev,pwritev,fsync,fdatasync"]
    words = command(*trace, KINFLOCK, "run", save_deck(tmp_path / "deck.yaml", 3), "time.end=0",
                    f"space.cells=[{side},{side},{side}]", "velocity.cells=8",
                    "output.distribution=false", f"output.directory={out}", ranks=ranks,
                    program="strace")
    subprocess.run(words, env=environment(), capture_output=True, check=True)
    lines = [line for path in tmp_path.glob(f"trace-{ranks}.*")
             for line in path.read_text().splitlines() if str(out) in line and ".h5" in line]
    counts = {kind: sum(bool(re.match(rf"\w*{kind}", line)) for line in lines)
              for kind in ("open", "write", "sync")}
    return counts, sum(path.stat().st_size for path in out.glob("*.h5"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("strace") or "KINFLOCK_SANITIZE" in os.environ,
                    reason="needs strace, under which the leak sanitizer cannot run")
def test_system_calls_follow_the_bytes_and_not_the_rows_or_ranks(tmp_path):
    (few, small), (many, large) = (calls_on_files(tmp_path, ranks) for ranks in (8, 64))
    print(f"8 ranks: {few} for {small} bytes; 64 ranks: {many} for {large} bytes")
    assert small / 2**22 < few["write"] < 64 + small / 2**21
    assert many["write"] - few["write"] < (large - small) / 2**21
    assert many["open"] < 64 and many["sync"] < 64


def test_resuming_opens_only_the_snapshots_that_the_series_lacks(tmp_path):
    deck, out = save_deck(tmp_path / "deck.yaml"), tmp_path / "out"
    run(deck, out, "output.every=0.1")
    text = (out / "snapshots.xmf").read_text()
    (out / "snapshots.xmf").write_text(text[:text.index("snapshot_0004.h5") + 12])
    for number in (2, 5):
        (out / f"snapshot_000{number}.h5").write_bytes(b"")
    (out / "snapshot_0001.h5").unlink()
    done = run(deck, out, "output.every=0.1", "--resume", "time.end=0.7").done
    assert "snapshot_0005" in done.stderr and "snapshot_0002" not in done.stderr
    assert series(out) == [0, 0.2, 0.3, 0.4, 0.6, 0.7]


@pytest.mark.slow
def test_a_table_of_several_pieces_is_restored(tmp_path):
    deck, out = save_deck(tmp_path / "deck.yaml"), tmp_path / "out"
    settings = (*ENDLESS, "output.every=1e6", "space.cells=[3]", "time.step=1e-5", "--resume")
    run(deck, out, *settings, "time.max_steps=12000", expect=75)
    table = (out / "diagnostics.csv").read_bytes()
    (out / "diagnostics.csv").unlink()
    run(deck, out, *settings, "time.max_steps=1", expect=75)
    assert len(table) > 2**22 and (out / "diagnostics.csv").read_bytes().startswith(table)
