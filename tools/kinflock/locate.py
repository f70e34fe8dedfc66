"""Finds the compiled parts. An installation has them, or links to them, in this package's folder.
A checkout has them in build/, or in the directory that KINFLOCK_BUILD names."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path


def _find(name: str) -> Path:
    top = Path(__file__).resolve().parents[2]
    # After `pip install --editable` the package has a second folder, with what was built.
    folders = [Path(folder) for folder in sys.modules[str(__package__)].__path__]
    advice = "install kinflock again"
    if (top / "tools" / "quickstart").exists():
        folders.append(Path(os.environ.get("KINFLOCK_BUILD") or top / "build"))
        advice = "build it with tools/quickstart, or set KINFLOCK_BUILD to the build directory"
    for folder in folders:
        if (folder / name).is_file():
            return (folder / name).resolve()
    raise FileNotFoundError(f"{folders[-1] / name} is missing: {advice}")


def library() -> Path:
    """The shared C library."""
    return _find("libkinflock.so")


def program() -> Path:
    """The kinflock executable."""
    return _find("kinflock")


def launcher() -> Path:
    """The mpiexec of the MPI that kinflock was built with, or failing that the first on PATH."""
    recorded = os.fsdecode(_find("launcher.txt").read_bytes()).rstrip("\n")
    found = shutil.which(recorded) or shutil.which("mpiexec")
    if not found:
        raise FileNotFoundError("several ranks need mpiexec: put that of kinflock's MPI on PATH")
    return Path(found)  # not resolved, since Open MPI's launcher goes by the name it is called
