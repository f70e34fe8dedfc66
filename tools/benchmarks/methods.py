"""On random decks: do the grid and individuals agree? They share no scheme, so this needs no
reference, and takes the decks on which a reference does not converge too."""

from __future__ import annotations

import subprocess
import sys
from collections import Counter
from collections.abc import Iterable

from particles import read_deck
from particles.measure import HIGHEST_WAVE, Summary, low_waves, summarise_run
from reporting import RunError, markdown

from .combinations import MOST_SECONDS, worst_error
from .random_decks import deck_text, draw
from .runner import Runner
from .trust import WRONG

TITLE = "The two methods"
METHODS = ("grid", "individuals")
APART = 2 * WRONG  # then one of the two is wrong
WARNED = {(False, False): "neither warns", (True, False): "only the grid warns",
          (False, True): "only individuals warn", (True, True): "both warn"}


def compare(runner: Runner, seed: int) -> tuple[str, float, str]:
    """Which runs warn, their greatest difference, and words that say where it is."""
    deck, _ = draw(seed)
    path, problem = runner.scratch / "random.yaml", read_deck(deck)
    path.write_text(deck_text(deck))
    wanted = {"waves": low_waves(problem.dim, HIGHEST_WAVE[problem.dim]),
              "snapshots": [{"time": time} for time in problem.times]}

    def solve(method: str) -> tuple[bool, Summary]:
        done = runner.run(path, f"method={method}", limit=MOST_SECONDS)
        return bool(done.warnings), summarise_run(runner.output, wanted)

    (first, grid), (second, individuals) = map(solve, METHODS)
    return WARNED[first, second], *worst_error(grid, individuals)


def table(runner: Runner, seeds: Iterable[int]) -> tuple[str, int]:
    """The table, and how many decks failed."""
    counts: Counter[tuple[str, bool]] = Counter()
    failures = 0
    for seed in seeds:
        try:
            warned, size, words = compare(runner, seed)
        except (RunError, subprocess.TimeoutExpired) as error:
            failures += 1
            print(f"seed {seed}: {error}", file=sys.stderr)
            continue
        counts[warned, size > APART] += 1
        print(f"seed {seed}: {warned}; {words}", file=sys.stderr, flush=True)
        if size > APART and warned == WARNED[False, False]:
            failures += 1
            print(deck_text(draw(seed)[0]), file=sys.stderr)
    header = [f"of {sum(counts.values())} decks", f"within {APART:.0%}", "further apart"]
    return markdown(header, [[name, counts[name, False], counts[name, True]]
                             for name in WARNED.values()]), failures
