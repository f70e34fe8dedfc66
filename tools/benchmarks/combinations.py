"""Checks decks that combine the features: all by the symmetries, and linear ones exactly too."""

from __future__ import annotations

import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import particles
from particles.measure import HIGHEST_WAVE, Summary, low_waves, snapshot_errors, summarise_run
from reporting import RunError, markdown

from . import linear
from .combined_decks import Drawn, draw
from .random_decks import Deck, deck_text
from .runner import INDIVIDUALS, Refusal, Runner
from .symmetries import Image, Symmetry
from .trust import WRONG

TITLE = "Combined decks"
RIGHT, WARNED, REFUSED = "right", "warned", "refused"
INEXACT, ASYMMETRIC = "wrong and silent, by the moment equations", "wrong and silent, by a symmetry"
CRASHED, STALLED = "ended in an error", "took too many steps, or too long"
FAILURES = (INEXACT, ASYMMETRIC, CRASHED, STALLED)

MOST_STEPS = {1: 10_000, 2: 2_000}  # by the dimension; most decks need a few hundred
MOST_SECONDS = 300
LEAST_VARIANCE = 1e-10  # the decks' speeds are near 1, and the moment equations have an error too
SLOWEST = 0.1  # a mean that passes through 0 is judged against this share of the greatest speed

# By the difference that is allowed. The first group leaves the arithmetic as it was but for
# round-off. The second changes the order of the sweeps, and what an open box cuts off.
SYMMETRIES: dict[float, dict[str, dict[str, Any]]] = {
    1e-3: {"a mirror": {"mirror": True},
           "other units": {"length": 37.0, "time": 0.013, "density": 2100.0},
           "another origin": {"origin": 11.3},
           "a constant in the potentials": {"constant": 500.0},
           "the reverse order of species and Maxwellians": {"reverse": True}},
    WRONG: {"swapped axes": {"swap": True}, "a shifted box": {"slide": 2}}}


@dataclass(frozen=True)
class Verdict:
    kind: str
    detail: str = ""
    image: Deck | None = None  # the rewritten deck, if the verdict is on that
    linear: bool = False

    @property
    def failed(self) -> bool:
        return self.kind in FAILURES


def worst_error(found: Summary, expected: Summary) -> tuple[float, str]:
    """Over the snapshots and species, with words that say which it is."""
    def floored(part: dict[str, Any]) -> dict[str, Any]:
        return {"time": 1, "mass": part["mass"], "modes": part["modes"],
                "variance": part["variance"] + LEAST_VARIANCE}

    errors = []
    for name in ["", *expected["snapshots"][0]["species"]]:
        greatest = 0.0
        for snapshots in zip(found["snapshots"], expected["snapshots"]):
            one, other = (each["species"].get(name, each) for each in snapshots)
            speed = np.sqrt(floored(other)["variance"] + np.square(other["mean_velocity"]).sum())
            greatest = max(greatest, speed)
            gap = np.linalg.norm(np.subtract(one["mean_velocity"], other["mean_velocity"]))
            row = {**snapshot_errors(floored(one), floored(other)),
                   "mean": gap / max(speed, SLOWEST * greatest)}
            errors += [(float(np.nan_to_num(error, nan=np.inf)),
                        f"{quantity} of {name or 'the flock'} at t = {snapshots[1]['time']:.6g}")
                       for quantity, error in row.items()]
    size, place = max(errors)
    return size, f"{size:.1e} in the {place}"


def _run(runner: Runner, deck: Deck) -> Verdict | None:
    """Nothing, if the results are there to be judged."""
    path, steps = runner.scratch / "combined.yaml", MOST_STEPS[len(deck["space"]["cells"])]
    path.write_text(deck_text(deck))
    try:
        done = runner.run(path, f"time.max_steps={steps}", limit=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        return Verdict(STALLED, f"over {MOST_SECONDS} s")
    except RunError as error:
        return Verdict(REFUSED if isinstance(error, Refusal) else CRASHED,
                       str(error).splitlines()[-1])
    if done.stopped_early:
        return Verdict(STALLED, f"stopped early, with a limit of {steps} steps")
    return Verdict(WARNED, done.warnings[0]) if done.warnings else None


def _judge_image(runner: Runner, deck: Deck, found: Summary, changes: dict[str, dict[str, Any]],
                 allowed: float) -> Verdict | None:
    """One run has all the changes. Only if it fails is each tried alone, to name the cause."""
    image = Image(deck, Symmetry(**{key: value for change in changes.values()
                                    for key, value in change.items()}))
    verdict = _run(runner, image.deck)
    if not verdict:
        size, words = worst_error(image.summarise(runner.output, found["waves"]), found)
        if size <= allowed:
            return None
        verdict = Verdict(ASYMMETRIC, words)
    for name in changes if verdict.failed and len(changes) > 1 else ():
        alone = _judge_image(runner, deck, found, {name: changes[name]}, allowed)
        if alone and alone.failed:
            return alone
    return Verdict(verdict.kind, f"with {', '.join(changes)}: {verdict.detail}", image.deck)


def judge(runner: Runner, drawn: Drawn) -> Verdict:
    deck, problem = drawn.deck, particles.read_deck(drawn.deck)
    if verdict := _run(runner, deck):
        return verdict
    waves = low_waves(problem.dim, min(HIGHEST_WAVE[problem.dim], min(deck["space"]["cells"]) // 4))
    found = summarise_run(runner.output, {"waves": waves,
                                          "snapshots": [{"time": t} for t in problem.times]})
    words = ""
    if drawn.linear:
        size, words = worst_error(found, linear.solve(problem, drawn.breaks, waves))
        if size > WRONG:
            return Verdict(INEXACT, words)
    # An image has other individuals, and so another sampling error.
    for allowed, changes in () if INDIVIDUALS in runner.keys else SYMMETRIES.items():
        if verdict := _judge_image(runner, deck, found, changes, allowed):
            return verdict
    return Verdict(RIGHT, words)


def _show_failure(name: str, deck: Deck, verdict: Verdict, keep: Path | None) -> None:
    for suffix, each in (("", deck), ("-image", verdict.image)):
        if not each:
            continue
        text = f"# {name}{suffix}: {verdict.kind}; {verdict.detail}\n{deck_text(each)}"
        if keep:
            keep.mkdir(parents=True, exist_ok=True)
            (keep / f"{name}{suffix}.yaml").write_text(text)
        else:
            print(text, file=sys.stderr)


def judge_all(runner: Runner, seeds: Iterable[int], keep: Path | None) -> list[Verdict]:
    verdicts = []
    for seed in seeds:
        drawn = draw(seed)
        verdicts.append(verdict := replace(judge(runner, drawn), linear=drawn.linear))
        print(f"seed {seed}: {verdict.kind}", *filter(None, [verdict.detail]), sep="; ",
              file=sys.stderr, flush=True)
        if verdict.failed:
            _show_failure(f"seed-{seed}", drawn.deck, verdict, keep)
    return verdicts


def table(verdicts: list[Verdict]) -> str:
    counts = Counter((each.kind, each.linear) for each in verdicts)
    return markdown([f"of {len(verdicts)} decks", "linear", "others"],
                    [[kind, counts[kind, True], counts[kind, False]]
                     for kind in (RIGHT, WARNED, REFUSED, *FAILURES)])
