"""Uses an installed kinflock as its user would, far from the checkout."""

import shutil
import subprocess

import PIL.Image

from harness import ROOT, environment

OURS = ("PYTHONPATH", "KINFLOCK", "KINFLOCK_BUILD", "KINFLOCK_MODULES", "MPIEXEC")
# The command line on two ranks, the library on one, and the library on two must give equal bits.
SCRIPT = """
import subprocess, sys
from pathlib import Path
import kinflock
from kinflock import locate

prefix, deck = map(Path, sys.argv[1:3])
assert all(prefix.resolve() in path.parents for path in (locate.library(), locate.program()))
comm = None
if sys.argv[3:]:
    from mpi4py import MPI
    comm = MPI.COMM_WORLD
    assert comm.size == 2
flock = kinflock.Simulation(deck, {"time.end": 0.1}, comm=comm)
flock.advance(0.1)
if not comm:
    run = kinflock.run(deck, "out", {"time.end": 0.1}, ranks=2)
    subprocess.run([locate.launcher(), "-n", "2", sys.executable, *sys.argv, "comm"], check=True)
assert (flock.density == kinflock.Run("out").snapshots[-1].density[:]).all()
"""


def call(*words, cwd=None, expect=0, **env):
    variables = {name: value for name, value in environment().items() if name not in OURS}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env={**variables, **env}, text=True,
                          stdin=subprocess.DEVNULL, capture_output=True, check=False)
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout + done.stderr


def copy_checkout(path):
    made = shutil.ignore_patterns("build*", "output", ".git")
    return shutil.copytree(ROOT, path, ignore=lambda folder, names:
                           made(folder, names) if folder == str(ROOT) else [])


def use(prefix, work, python, **env):
    """Runs the program and the module, and plots. The work is done in a new folder."""
    work.mkdir()
    deck = prefix / "share" / "kinflock" / "input" / "two-flocks.yaml"
    call(prefix / "bin" / "kinflock", "run", deck, "time.end=0.1", "output.directory=alone",
         cwd=work, **env)
    call(prefix / "bin" / "kinflock-plot", "alone", cwd=work, **env)
    assert PIL.Image.open(work / "alone" / "distribution.png").width > 500
    (work / "script.py").write_text(SCRIPT)
    call(python, "-B", "script.py", prefix, deck, cwd=work, **env)
