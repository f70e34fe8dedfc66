"""Regenerates the reference DECK.json beside each DECK.yaml, from the "particles" entry there:

    "particles": {"space": 512, "velocity": 32, "mesh": 2048, "tolerance": 1e-7}

or, for a 1D deck with noise, from an entry such as

    "spectral": {"cells": 128, "nodes": 128, "speed": 3}

or, at constant speed, from one such as

    "fourier": {"cells": [48, 48], "modes": 24}

With "margin": 1 in either of the first two, an open box is three times as wide, and mass may leave
the deck's own.
Each snapshot's "reference_error" is its distance from a solution with fewer nodes and cells along
every axis (half for particles, with ten times the tolerance). Other entries of the file are kept.
"""

import argparse
import json
import sys
from pathlib import Path

from . import errors, read_deck
from .references import solution, write

CASES = Path(__file__).resolve().parents[2] / "tests" / "cases"


def regenerate(deck: Path) -> None:
    path, problem = deck.with_suffix(".json"), read_deck(deck)
    stored = json.loads(path.read_text())
    fine, doubt = solution(problem, stored)
    _report(f"{deck.stem}, against a coarser solution", doubt)
    if [each["time"] for each in stored.get("snapshots", [])] == problem.times:
        _report(f"{deck.stem}, against the file it replaces", errors(stored, fine))
    write(path, {**stored, **fine})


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
