"""Regenerates the reference DECK.json beside each DECK.yaml, from the "particles" entry there:

    "particles": {"space": 512, "velocity": 32, "mesh": 2048, "tolerance": 1e-7}

Each snapshot's "reference_error" is its distance from a solution with half as many nodes and mesh
cells along every axis, and ten times the tolerance. Other entries of the file are kept.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from . import errors, quadrature, read_deck, solve, summarise
from .measure import Summary, snapshot_errors
from .problem import Problem
from .sampling import Swarm

CASES = Path(__file__).resolve().parents[2] / "tests" / "cases"
MOST_OUTSIDE = 1e-6  # the share of the mass that may leave an open box


def _solution(problem: Problem, settings: dict[str, Any], coarsening: int) -> Summary:
    space, velocity, mesh = (np.array(settings[name]) // coarsening
                             for name in ("space", "velocity", "mesh"))
    start = quadrature(problem, space, velocity)

    def contained(swarm: Swarm) -> Swarm:
        moved = swarm.mass @ (swarm.position - start.position) / swarm.mass.sum()
        place = (swarm.position - moved - problem.lower) / problem.length
        outside = swarm.mass[(abs(place - 0.5) > 0.5).any(axis=1)].sum() / swarm.mass.sum()
        if not problem.periodic and outside > MOST_OUTSIDE:
            raise ValueError(f"{outside:.1e} of the mass has left the box by t = {swarm.time}")
        return swarm

    tolerance = settings["tolerance"] * (10 if coarsening > 1 else 1)
    return summarise(problem, map(contained, solve(problem, start, mesh, tolerance)))


def _rounded(value: Any, digits: int) -> Any:
    return json.loads(json.dumps(value), parse_float=lambda x: float(f"{float(x):.{digits}g}"))


def regenerate(deck: Path) -> None:
    path, problem = deck.with_suffix(".json"), read_deck(deck)
    stored = json.loads(path.read_text())
    fine, coarse = (_solution(problem, stored["particles"], coarsening) for coarsening in (1, 2))
    for snapshot, rough in zip(fine["snapshots"], coarse["snapshots"]):
        snapshot["modes"] = _rounded(snapshot["modes"], 9)
        snapshot["reference_error"] = _rounded(snapshot_errors(rough, snapshot), 2)
    _report(f"{deck.stem}, against half the resolution", errors(coarse, fine))
    if [each["time"] for each in stored.get("snapshots", [])] == problem.times:
        _report(f"{deck.stem}, against the file it replaces", errors(stored, fine))
    stored.update(fine)
    entries = [f'"{key}": {json.dumps(value)}' for key, value in stored.items()]
    path.write_text("{" + ",\n ".join(entries).replace(' {"time"', '\n  {"time"') + "}\n")


def _report(title: str, found: dict[str, float]) -> None:
    print(f"{title}:", *(f" {name} {value:.0e}" for name, value in found.items()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/references", description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("decks", nargs="*", type=Path, help="default: all in tests/cases")
    for deck in parser.parse_args().decks or sorted(CASES.glob("*.yaml")):
        try:
            regenerate(deck)
        except KeyError as error:
            sys.exit(f"error: {deck}: the deck or its .json file lacks {error}")
        except (OSError, ValueError, ArithmeticError) as error:
            sys.exit(f"error: {deck}: {error}")


if __name__ == "__main__":
    main()
