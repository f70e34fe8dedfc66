"""Tiny decks, and runs that a test can interfere with while they go."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import yaml
from harness import KINFLOCK, Run, command, environment

# Overrides for a run that goes on until it is stopped.
ENDLESS = ("time.step=0.001", "time.end=1e4")


def small_deck(dim, **changes):
    """A drifting flock on a grid whose sizes, spacings and origins all differ."""
    lower, length = [-0.5, 1, 3][:dim], [1, 2, 1.5][:dim]
    waves = [f"sin(2*pi*{axis}/{size})" for axis, size in zip("xyz", length)]
    return {
        "model": "cucker-smale",
        "influence": "1 + 2*exp(-r^2/0.1)",
        "space": {"lower": lower, "upper": [a + b for a, b in zip(lower, length)],
                  "cells": [[23], [11, 13], [7, 6, 9]][dim - 1], "boundary": "periodic"},
        "velocity": {"cells": [[24], [14, 15], [12, 13, 14]][dim - 1]},
        "initial": {"maxwellians": [{
            "density": "1 + 0.1*" + " + 0.1*".join(waves),
            "velocity": [f"0.3 + 0.02*{wave}" for wave in reversed(waves)],
            "temperature": 0.001}]},
        "time": {"end": 0.6},
        "output": {"every": 0.2, "distribution": True},
        **changes,
    }


def save_deck(path, dim=1, **changes):
    Path(path).write_text(yaml.safe_dump(small_deck(dim, **changes)))
    return Path(path)


def checkpoints(directory):
    return sorted(Path(directory).glob("checkpoint_*.h5"))


def fingerprint(directory):
    """Changes if anything in the directory is touched."""
    return {path.name: (path.stat().st_mtime_ns, path.read_bytes())
            for path in Path(directory).iterdir() if path.is_file()}


def marked(done, mark):
    return [line for line in done.stderr.splitlines() if line.startswith(mark)]


def wait_until(condition, patience=120):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


class LiveRun:
    """A run in the background. Each rank runs `prelude` in a shell, with its number in $rank."""

    def __init__(self, deck, directory, *arguments, ranks=1, prelude=":", env=None):
        self.directory = Path(directory)
        self.log, self.ranks = Path(f"{directory}.log"), ranks
        for rank in range(ranks):
            Path(f"{self.log}.{rank}").unlink(missing_ok=True)
        script = ('rank=${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-0}}; echo $$ >"$0.$rank"; '
                  f'{prelude}; exec "$@"')
        words = command("-c", script, self.log, KINFLOCK, "run", deck,
                        f"output.directory={directory}", *arguments, ranks=ranks, program="bash")
        # A killed run leaves its shared memory behind.
        env = {"OMPI_MCA_btl_vader_backing_directory": str(self.log.parent), **(env or {})}
        with open(self.log, "w") as log:
            self.process = subprocess.Popen(
                words, env=environment(**env), stdin=subprocess.DEVNULL, stdout=log,
                stderr=subprocess.PIPE, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def pid(self, rank):
        path = Path(f"{self.log}.{rank}")
        wait_until(lambda: path.exists() and path.read_text().endswith("\n"))
        return int(path.read_text())

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.process.stderr.read()

    def kill(self):
        if self.process.poll() is None:
            for pid in [self.pid(rank) for rank in range(self.ranks)] + [self.process.pid]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self.process.stderr.close()

    def finish(self, *expected):
        errors = self.process.communicate(timeout=120)[1]
        code = self.process.returncode
        assert code in expected, f"exit {code}\n{errors}"
        return Run(self.directory,
                   subprocess.CompletedProcess((), code, self.log.read_text(), errors))
