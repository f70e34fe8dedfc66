"""Runs the reference cases in a scratch directory."""

from __future__ import annotations

import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reporting import ROOT, RunError

from .log import Log, read_log

CASES = ROOT / "tests" / "cases"
REFUSED, STOPPED_EARLY = 2, 75
INDIVIDUALS = "method=individuals"


class Refusal(RunError):
    """kinflock found fault with its input."""


@dataclass(frozen=True)
class Grid:
    """A case, with so many cells along every space axis and nodes along every velocity axis."""

    case: str
    dim: int
    space: int
    velocity: int

    @property
    def cells(self) -> int:
        return int((self.space * self.velocity) ** self.dim)

    @property
    def keys(self) -> list[str]:
        return [f"space.cells={[self.space] * self.dim}", f"velocity.cells={self.velocity}"]

    def __str__(self) -> str:
        power = {1: "", 2: "²", 3: "³"}[self.dim]
        return f"{self.space}{power} × {self.velocity}{power}"


@dataclass(frozen=True)
class Finished:
    seconds: float  # of the whole process
    warnings: list[str]
    stopped_early: bool


@dataclass(frozen=True)
class Runner:
    program: str
    mpiexec: Sequence[str]
    scratch: Path
    repeats: int
    keys: Sequence[str] = ()  # for every run

    @property
    def output(self) -> Path:
        """Holds the files of the latest run."""
        return self.scratch / "output"

    def run(self, deck: Path, *keys: str, limit: float | None = None) -> Finished:
        """Raises subprocess.TimeoutExpired at the limit."""
        command = self._prepare(deck, keys)
        began = time.perf_counter()
        done = _call(command, limit)
        return Finished(time.perf_counter() - began,
                        [line for line in done.stderr.splitlines() if "warning:" in line],
                        done.returncode == STOPPED_EARLY)

    def log(self, case: str | Path, *keys: str, steps: int, ranks: int = 1) -> Log:
        launcher = [*self.mpiexec, "-n", str(ranks)] if ranks > 1 else []
        deck, keys = _deck(case), (*keys, f"time.max_steps={steps}", "-log_view")
        logs = [read_log(_call([*launcher, *self._prepare(deck, keys)]).stdout)
                for _ in range(self.repeats)]
        return min(logs, key=lambda log: log.cell_step)

    def metered(self, case: str | Path, *keys: str, ranks: int) -> tuple[float, list[int]]:
        """The seconds of the whole job, and each rank's peak resident memory."""
        record = self.scratch / "peaks"
        record.write_text("")
        meter = [sys.executable, str(Path(__file__).with_name("peak.py")), str(record)]
        command = self._prepare(_deck(case), keys)
        began = time.perf_counter()
        _call([*self.mpiexec, "-n", str(ranks), *meter, *command])
        return time.perf_counter() - began, list(map(int, record.read_text().split()))

    def peak_bytes(self, case: str | Path, *keys: str, ranks: int) -> int:
        return sum(self.metered(case, *keys, ranks=ranks)[1])

    def verify(self, limit: float | None = None) -> None:
        _call([self.program, "verify", str(self.output)], limit)

    def _prepare(self, deck: Path, keys: Sequence[str]) -> list[str]:
        shutil.rmtree(self.output, ignore_errors=True)
        return [self.program, "run", str(deck), f"output.directory={self.output}", *self.keys,
                *keys]


def _deck(case: str | Path) -> Path:
    return case if isinstance(case, Path) else CASES / f"{case}.yaml"


def _call(command: Sequence[str], limit: float | None = None) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=limit, check=False)
    if done.returncode not in (0, STOPPED_EARLY):
        kind = Refusal if done.returncode == REFUSED else RunError
        raise kind(f"{' '.join(command)} exited with {done.returncode}:\n{done.stderr}")
    return done
