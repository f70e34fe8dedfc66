"""Runs of the kinflock program, one or a sweep of them, each into its own directory."""

from __future__ import annotations

import hashlib
import itertools
import os
import re
import signal
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from . import locate
from .decks import DICT, Deck, InputError, Location, Overrides, Writer, literal, without_lines
from .reader import ReadError, Run
from .reports import Progress, warn

BAD_INPUT, STOPPED_EARLY = 2, 75
POLL_SECONDS = 0.02
# By these a rank finds its fellows. A program that it starts is none of them.
LAUNCHERS = re.compile(r"OMPI_(?!ALLOW_RUN|MCA_)|OMPI_MCA_(orte|ess|pmix|initial_wdir)|PMIX?_|"
                       r"HYDI_|MV2_COMM_WORLD|SLURM_STEP_NUM_TASKS")
# Open MPI otherwise refuses to run as root, or with more ranks than cores.
DEFAULTS = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


def _environment() -> dict[str, str]:
    launched = any(name in os.environ for name in ("OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK",
                                                   "SLURM_STEP_NUM_TASKS"))
    return {**DEFAULTS, **{name: value for name, value in os.environ.items()
                           if not (launched and LAUNCHERS.match(name))}}


class _Job:
    """One `kinflock run`, which prints into files in a scratch folder."""

    def __init__(self, deck: str, directory: Path, words: list[str], ranks: int,
                 scratch: Path) -> None:
        self._directory = directory
        logs = Path(tempfile.mkdtemp(dir=scratch))
        self._out, self._err = logs / "out", logs / "err"
        launcher = [str(locate.launcher()), "-n", str(ranks)] if ranks > 1 else []
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                [*launcher, str(locate.program()), "run", deck, *words,
                 f"output.directory={literal(directory)}"],
                stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=_environment())

    def _lines(self, path: Path, mark: str) -> list[str]:
        text = without_lines(os.fsdecode(path.read_bytes()))
        return [line[len(mark):] for line in text.splitlines() if line.startswith(mark)]

    def progress(self) -> str:
        lines = [line for line in self._lines(self._out, "") if line.endswith(" left")]
        return lines[-1] if lines else "starting"

    def result(self, prefix: str = "") -> Run:
        """Of a job that has ended. Its warnings are issued."""
        code = self.process.returncode
        if code not in (0, STOPPED_EARLY):
            errors = self._lines(self._err, "error: ")
            if errors and code == BAD_INPUT:
                raise InputError(errors[0])
            tail = "\n".join(self._lines(self._err, "")[-20:])
            raise RuntimeError(errors[0] if errors else f"kinflock ended with code {code}\n{tail}")
        done = Run(self._directory)
        stopped = [line.replace("add --resume", "call this again")
                   for line in self._lines(self._out, "") if line.startswith("stopped by ")]
        said = self._lines(self._err, "warning: ")
        with suppress(ReadError):
            said += done.warnings
        warn(said + stopped, set(), 3, prefix)
        return done


def _stop(jobs: Iterable[_Job]) -> None:
    """Lets each write its checkpoint, unless Ctrl-C comes again."""
    processes = [job.process for job in jobs]
    try:
        for process in processes:
            process.send_signal(signal.SIGUSR1)
        for process in processes:
            process.wait()
    finally:
        for process in processes:
            process.kill()
            process.wait()


@contextmanager
def _inputs(deck: Deck, directory: Path) -> Iterator[tuple[str, Writer, Path]]:
    """The deck's path, a writer that keeps arrays in the directory, where a resume or `verify` will
    look for them, and a scratch folder. Bad input leaves nothing behind."""
    def folder() -> Path:
        directory.mkdir(parents=True, exist_ok=True)
        return directory

    writer, existed = Writer(folder), directory.exists()
    try:
        with tempfile.TemporaryDirectory(prefix="kinflock-") as scratch:
            if isinstance(deck, Mapping):
                Path(scratch, DICT).write_text(writer.deck(deck), "utf-8", "replace")
                deck = Path(scratch, DICT)
            yield os.path.abspath(deck), writer, Path(scratch)
    except InputError:
        for path in writer.files:
            path.unlink()
        with suppress(OSError):
            if not existed:
                directory.rmdir()
        raise


def _count(name: str, value: int) -> int:
    if not hasattr(value, "__index__") or value < 1:
        raise InputError(f"{name} needs a whole number above 0, not {value!r}")
    return value


def run(deck: Deck, directory: Location, overrides: Overrides | None = None, ranks: int = 1, *,
        overwrite: bool = False) -> Run:
    """Runs a deck into a directory, as `kinflock run --resume` does on so many ranks. So a run that
    has finished is only read, and one of other physics is refused, unless it is to be overwritten.

    Bad input raises InputError, and a failure RuntimeError. Ctrl-C leaves a checkpoint."""
    directory = Path(os.path.abspath(directory))
    with _inputs(deck, directory) as (path, writer, scratch), Progress() as progress:
        words = [*writer.overrides(overrides), "--overwrite" if overwrite else "--resume"]
        job = _Job(path, directory, words, _count("ranks", ranks), scratch)
        try:
            while job.process.poll() is None:
                if progress.due:
                    progress.show(job.progress())
                time.sleep(POLL_SECONDS)
        finally:
            _stop([job])
        return job.result()


def _folder_name(words: list[str]) -> str:
    """It depends on the point alone, so that a sweep may grow. An awkward one gets a hash."""
    name = ",".join(re.sub(r'^parameters\.|"(?:.*/(?=input-\w+\.\w+"$))?', "", word)
                    for word in words)
    plain = re.sub(r"[^A-Za-z0-9_.,=+-]+", "_", name)[:120]
    return name if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _points(values: Mapping[str, Iterable[Any]], writer: Writer) -> list[list[str]]:
    axes = []
    for key, entries in values.items():
        listed = isinstance(entries, Iterable) and not isinstance(entries, (str, Mapping))
        axes.append([writer.overrides({key: entry})[0] for entry in entries] if listed else [])
        if not axes[-1]:
            raise InputError(f"{key}: a sweep needs a list of values")
    if not axes:
        raise InputError("a sweep needs a key and its values, as in {'noise': [0.1, 0.2]}")
    return [list(point) for point in itertools.product(*axes)]


def sweep(deck: Deck, values: Mapping[str, Iterable[Any]], directory: Location,
          overrides: Overrides | None = None, *, workers: int | None = None) -> list[Run | None]:
    """Runs every combination of the values, the last key's changing fastest, into the folders of a
    directory that kinflock-plot draws. Each point takes one core, and `workers` run at once: by
    default as many as there are cores. Called again, it goes on from wherever each point was.

    A point that fails brings a warning, and is None in the list. If all do, the first error is
    raised."""
    directory = Path(os.path.abspath(directory))
    most = len(os.sched_getaffinity(0)) if workers is None else _count("workers", workers)
    runs: dict[str, Run] = {}
    failures: dict[str, Exception] = {}
    with _inputs(deck, directory) as (path, writer, scratch), Progress() as progress:
        common, points = writer.overrides(overrides), _points(values, writer)
        waiting = {_folder_name(point): point for point in points}
        total, running = len(waiting), dict[str, _Job]()
        try:
            while waiting or running:
                for name in list(itertools.islice(waiting, most - len(running))):
                    words = [*common, *waiting.pop(name), "--resume"]
                    running[name] = _Job(path, directory / name, words, 1, scratch)
                time.sleep(POLL_SECONDS)
                for name in [name for name, job in running.items()
                             if job.process.poll() is not None]:
                    try:
                        runs[name] = running.pop(name).result(f"{name}: ")
                    except (InputError, RuntimeError) as error:
                        failures[name] = error
                if progress.due:
                    done = len(runs) + len(failures)
                    failed = f", {len(failures)} failed" * bool(failures)
                    progress.show(f"{done} of {total} runs{failed}", done / total)
        finally:
            _stop(running.values())
        names = [_folder_name(point) for point in points]
        if not runs:
            raise failures[names[0]]
    for name, failure in failures.items():
        warnings.warn(f"{name} has failed: {failure}", RuntimeWarning, stacklevel=2)
    return [runs.get(name) for name in names]
