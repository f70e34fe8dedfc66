"""On random decks: is a run right to 1%, does it warn if not, and does `verify` cover its error?"""

from __future__ import annotations

import itertools
import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import kinflock
from kinflock.reader import Array
from particles.measure import snapshot_errors, summarise_run
from reporting import RunError, markdown, scientific

from .random_decks import JUDGED, solved_decks
from .runner import Runner

TITLE = "Random decks"
WRONG, RIGHT = 0.01, 0.003
SLIGHT = 1e-4  # below this, a reference cannot tell how far an estimate is from the error


@dataclass(frozen=True)
class Outcome:
    """The arrays are indexed [snapshot, density or momentum or variance]."""

    errors: Array
    estimates: Array
    doubts: Array  # the reference's own errors
    warned: bool

    @property
    def wrong(self) -> bool:
        return not self.errors.max() <= WRONG

    @property
    def covered(self) -> bool:
        """Every error, as far as the reference can tell it."""
        return bool((self.errors - self.doubts <= self.estimates).all())


def attempt(runner: Runner, deck: Path) -> Outcome:
    reference = json.loads(deck.with_suffix(".json").read_bytes())
    warned = bool(runner.run(deck).warnings)
    runner.verify()
    expected = reference["snapshots"]
    errors = map(snapshot_errors, summarise_run(runner.output, reference)["snapshots"], expected)
    table = kinflock.Run(runner.output).errors
    rows = [np.abs(table["time"] - each["time"]).argmin() for each in expected]
    return Outcome(np.array([[row[name] for name in JUDGED] for row in errors]),
                   np.transpose([table[name][rows] for name in JUDGED]),
                   np.array([[each["reference_error"][name] for name in JUDGED]
                             for each in expected]), warned)


def summary(outcomes: list[Outcome], failed: int) -> str:
    worst = np.array([each.errors.max() for each in outcomes])
    right = [each for each in outcomes if each.errors.max() <= RIGHT]
    ratios = [each.estimates.max() / max(each.errors.max(), SLIGHT) for each in outcomes]
    return markdown([f"of {len(outcomes) + failed} decks", "count"], [
        ["ended in an error", failed],
        ["median error", scientific(float(np.median(worst)), 1)],
        [f"over {WRONG:.0%} wrong", sum(each.wrong for each in outcomes)],
        ["of those, without a warning", sum(each.wrong and not each.warned for each in outcomes)],
        [f"right to {RIGHT:.1%}", len(right)],
        ["of those, with a warning", sum(each.warned for each in right)],
        ["`verify` covers all three errors at every snapshot",
         sum(each.covered for each in outcomes)],
        ["median of its estimate over the error", f"{np.median(ratios):.2g}"]])


def table(runner: Runner, count: int, first: int, cache: Path, folder: Path | None) -> str:
    decks: Iterable[Path] = (sorted(folder.glob("*.yaml")) if folder else
                             itertools.islice(solved_decks(cache, first), count))
    outcomes, failed = [], 0
    for deck in decks:
        try:
            outcomes.append(last := attempt(runner, deck))
        except RunError as error:
            failed += 1
            print(f"{deck}: {error}", file=sys.stderr)
            continue
        remarks = ["warned"] * last.warned + ["WRONG AND SILENT"] * (last.wrong > last.warned)
        print(f"{deck}: error {last.errors.max():.1e}, estimate {last.estimates.max():.1e}",
              *remarks, *["NOT COVERED"] * (not last.covered), sep=", ", file=sys.stderr)
    if not outcomes:
        raise RunError("no deck could be judged")
    return summary(outcomes, failed)
