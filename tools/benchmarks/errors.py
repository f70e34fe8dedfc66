"""The errors of the default settings on every reference case."""

from __future__ import annotations

import json

import kinflock
import particles
from reporting import markdown, scientific

from .runner import CASES, Runner

TITLE = "Errors against particles"
JUDGED = ("density", "momentum", "variance", "log_f2")


def table(runner: Runner, toy: bool) -> str:
    names = ["smooth-1d"] if toy else sorted(path.stem for path in CASES.glob("*.yaml"))
    header = ["case", "cells × nodes", *JUDGED, "frames"]
    return markdown(header, [_row(runner, name) for name in names])


def _row(runner: Runner, name: str) -> list[str]:
    runner.seconds(name)
    errors = particles.run_errors(runner.output, json.loads((CASES / f"{name}.json").read_bytes()))
    run = kinflock.Run(runner.output)
    deck, local = run.snapshots[0].deck, run.diagnostics["local_frame"]
    grid = " × ".join("·".join(map(str, deck[axes]["cells"])) for axes in ("space", "velocity"))
    frames = [local[0], *local[1:][local[1:] != local[:-1]]]
    return [name, grid, *(scientific(errors[key], 1) if key in errors else "" for key in JUDGED),
            ", ".join("local" if frame else "global" for frame in frames)]
