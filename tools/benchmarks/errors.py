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
    names = ["smooth-1d"] if toy else sorted(
        str(path.relative_to(CASES).with_suffix("")) for path in CASES.rglob("*.yaml"))
    header = ["case", "cells × nodes", *JUDGED]
    return markdown(header, [_row(runner, name) for name in names])


def _row(runner: Runner, name: str) -> list[str]:
    runner.run(CASES / f"{name}.yaml")
    errors = particles.run_errors(runner.output, json.loads((CASES / f"{name}.json").read_bytes()))
    deck = kinflock.Run(runner.output).snapshots[0].deck
    grid = " × ".join("·".join(map(str, deck[axes]["cells"])) for axes in ("space", "velocity"))
    return [name, grid, *(scientific(errors[key], 1) if key in errors else "" for key in JUDGED)]
