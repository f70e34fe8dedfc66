"""Runs kinflock as a user would, and reads what it wrote."""

import csv
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import yaml

ROOT = Path(__file__).resolve().parents[2]
KINFLOCK = os.environ.get("KINFLOCK", str(ROOT / "build" / "kinflock"))
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    # These two spare every launch a daemon and a search for network cards.
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "HWLOC_COMPONENTS": "-gl,-opencl",  # or mpirun looks for X displays
}


def environment(**extra):
    return {**MPI_SETTINGS, **os.environ, **extra}


def command(*arguments, ranks=1, program=KINFLOCK):
    launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(program), *map(str, arguments)]


def kinflock(*arguments, ranks=1, expect=0, env=None, cwd=None, timeout=900):
    """Run the program and insist on its exit code."""
    done = subprocess.run(
        command(*arguments, ranks=ranks), env=environment(**(env or {})), cwd=cwd,
        stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace",
        timeout=timeout, check=False,
    )
    assert done.returncode == expect, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def datasets(group, prefix=""):
    """Every dataset below a group, by its path."""
    found = {}
    for name, item in group.items():
        is_group = isinstance(item, h5py.Group)
        found.update(datasets(item, f"{prefix}{name}/") if is_group else {prefix + name: item[()]})
    return found


class Run:
    """A run directory, and what the program said while writing it."""

    def __init__(self, directory, done=None):
        self.directory = Path(directory)
        self.done = done

    @property
    def warnings(self):
        return [line for line in self.done.stderr.splitlines() if line.startswith("warning:")]

    @property
    def diagnostics(self):
        with open(self.directory / "diagnostics.csv", newline="") as file:
            rows = list(csv.DictReader(file))
        return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}

    @property
    def snapshot_paths(self):
        return sorted(self.directory.glob("snapshot_*.h5"))

    def snapshot(self, number=-1):
        """Datasets and attributes together, by name."""
        with h5py.File(self.snapshot_paths[number]) as file:
            return {**file.attrs, **datasets(file)}


def run(deck, directory, *arguments, **options):
    """Run a deck, given as a path or a dictionary, into a directory."""
    if isinstance(deck, dict):
        path = Path(f"{directory}.yaml")
        path.write_text(yaml.safe_dump(deck))
        deck = path
    done = kinflock("run", deck, f"output.directory={directory}", *arguments, **options)
    return Run(directory, done)


def assert_identical(first, second):
    """Two runs wrote the same diagnostics and the same datasets, bit for bit."""
    tables = [(each.directory / "diagnostics.csv").read_text() for each in (first, second)]
    assert tables[0].splitlines() == tables[1].splitlines()
    assert [p.name for p in first.snapshot_paths] == [p.name for p in second.snapshot_paths]
    for paths in zip(first.snapshot_paths, second.snapshot_paths):
        with h5py.File(paths[0]) as one, h5py.File(paths[1]) as other:
            one, other = datasets(one), datasets(other)
        assert list(one) == list(other)
        for name in one:
            assert one[name].tobytes() == other[name].tobytes(), (paths[0].name, name)
