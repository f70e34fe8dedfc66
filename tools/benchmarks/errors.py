"""The errors of the default settings on every reference case."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator

import kinflock
import particles
from reporting import grid_text, markdown, scientific

from .runner import CASES, Runner

EACH_CASE, SUMMARY = "Errors of each case", "Errors by kind of case"
JUDGED = ("density", "momentum", "variance", "log_f2")
KINDS = {"streams": "cold streams", "swarming": "noise, forces, walls", "species": "species",
         "headings": "constant speed"}


def tables(runner: Runner, toy: bool) -> Iterator[tuple[str, str]]:
    decks = [CASES / "smooth-1d.yaml"] if toy else sorted(CASES.rglob("*.yaml"))
    rows, kinds = [], defaultdict(list)
    for deck in decks:
        runner.run(deck)
        errors = particles.run_errors(runner.output,
                                      json.loads(deck.with_suffix(".json").read_bytes()))
        first = kinflock.Run(runner.output).snapshots[0]
        grid = grid_text(first.deck[axes]["cells"] for axes in ("space", "velocity"))
        rows.append([deck.relative_to(CASES).with_suffix(""), grid, *_worst([errors])])
        kinds[KINDS.get(deck.parent.name, f"alignment in {first.dim}D")].append(errors)
    yield EACH_CASE, markdown(["case", "cells × nodes", *JUDGED], rows)
    yield SUMMARY, markdown(["kind", "cases", *JUDGED], [
        [kind, len(cases), *_worst(cases)] for kind, cases in sorted(kinds.items())])


def _worst(cases: list[dict[str, float]]) -> list[str]:
    found = ([errors[name] for errors in cases if name in errors] for name in JUDGED)
    return [scientific(max(values), 1) if values else "" for values in found]
