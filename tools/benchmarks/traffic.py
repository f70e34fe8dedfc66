"""What two ranks send each other in a step, and how much longer it takes over a slow link."""

from __future__ import annotations

import csv
import importlib
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from reporting import ROOT

from .runner import Grid, Runner

FRAMING = 1514 / 1448  # bytes on an Ethernet link for each byte that TCP carries


@dataclass(frozen=True)
class Count:
    calls: float = 0
    seconds: float = 0
    messages: float = 0
    bytes: float = 0
    collectives: float = 0


@dataclass(frozen=True)
class Pair:
    """A run on two ranks, each with the cells of `box`, that lie along `axis`."""

    box: Grid
    axis: int
    steps: int

    def run(self, runner: Runner) -> tuple[dict[str, Count], float]:
        """Rank 0's events in the time loop, per step, and the peak memory per phase cell."""
        cells = [self.box.space * (2 if k == self.axis else 1) for k in range(self.box.dim)]
        path = runner.scratch / "log.csv"
        peak = runner.peak_bytes(
            self.box.case, f"space.cells={cells}", f"velocity.cells={self.box.velocity}",
            "frame=local", "parallel.convolution=distributed", f"time.max_steps={self.steps}",
            "-log_view", f":{path}:ascii_csv", ranks=2)
        return read_counts(path.read_text().splitlines(), self.steps), peak / (2 * self.box.cells)


@dataclass(frozen=True)
class Slowdown:
    fast: float    # seconds per step between two hosts
    slow: float    # the same, when the ghosts need fast / 2 to arrive
    rate: float    # of that link, in bytes per second
    memory: float  # at the peak, in bytes per phase cell
    other: float   # the bytes of the convolution on the link, over those of the ghosts

    @property
    def hidden(self) -> float:
        return min(max(1 - (self.slow - self.fast) / (self.fast / 2), 0), 1)


def read_counts(lines: Sequence[str], steps: int) -> dict[str, Count]:
    """PETSc's table leaves out the bytes of collectives, and its CSV has them. The CSV adds what
    was received to what was sent, except in collectives, so the ghosts are there twice."""
    counts: dict[str, Count] = defaultdict(Count)
    for stage, event, rank, *numbers in (row for row in csv.reader(lines) if row):
        if (stage, rank) == ("Time loop", "0"):
            counts[event] = Count(*(float(number) / steps for number in numbers[:5]))
    both = counts["KfGhosts"]
    counts["KfGhosts"] = replace(both, messages=both.messages / 2, bytes=both.bytes / 2)
    return counts


def _fastest(runner: Runner, pair: Pair) -> tuple[dict[str, Count], float]:
    return min((pair.run(runner) for _ in range(runner.repeats)),
               key=lambda found: found[0]["KfStep"].seconds)


def slow_down(runner: Runner, pair: Pair) -> Slowdown | str:
    """Puts the ranks on two hosts made of network namespaces, or says why it cannot."""
    sys.path.append(str(ROOT / "tests" / "system"))
    module = importlib.import_module("hosts")
    try:
        with module.several_hosts(2) as hosts:
            # Each host would otherwise bind its rank to the same first core.
            launcher = [hosts.launcher(1, 1), *runner.mpiexec[1:], "--bind-to", "none"]
            remote = replace(runner, mpiexec=launcher)
            fast, _ = _fastest(remote, pair)
            rate = fast["KfGhosts"].bytes / (fast["KfStep"].seconds / 2)
            for host in range(2):
                hosts.limit(host, FRAMING * rate, burst=max(round(rate / 1000), 1 << 17))
            slow, memory = _fastest(remote, pair)
    except module.Unavailable as reason:
        return " ".join(str(reason).split())
    other = fast["KfExchange"].bytes / 2 / fast["KfGhosts"].bytes  # a rank keeps half
    return Slowdown(fast["KfStep"].seconds, slow["KfStep"].seconds, rate, memory, other)
