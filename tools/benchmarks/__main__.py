"""Prints kinflock's benchmarks as Markdown. Each part takes some minutes, and needs an idle
machine with two cores, 3 GB of memory and 3 GB of disk. See docs/performance.md."""

from __future__ import annotations

import argparse
import math
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reporting import ROOT, RunError, default_program, update_page

from . import (accuracy, combinations, errors, hardware, headings, individuals, methods, scaling,
               speed, terms, trust, window)
from .model import Node
from .runner import INDIVIDUALS, Runner

PARTS = ("speed", "terms", "window", "individuals", "headings", "accuracy", "noise", "scaling",
         "errors", "trust", "combinations", "methods")
PAGES = {errors.SUMMARY: "method.md", trust.TITLE: "verify.md", methods.TITLE: "verify.md",
         **dict.fromkeys(scaling.TITLES, "scaling.md")}
NOT_IN_DOCS = (speed.BASELINE, errors.EACH_CASE, scaling.INPUTS, combinations.TITLE)


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    add("--kinflock", metavar="PROGRAM", default=default_program(), help="default: the built one")
    add("--baseline", metavar="PROGRAM",
        help="compare a step's time and memory with this program's; no part is then the default")
    add("--mpiexec", metavar="COMMAND", type=shlex.split, help="default: %(default)s",
        default=os.environ.get("MPIEXEC", "mpirun"))
    add("--scratch", metavar="DIRECTORY", help="for the runs' files (default: the temporary one)")
    add("--repeats", metavar="N", type=int, default=1,
        help="keep the fastest of N runs of each grid (default: %(default)s)")
    add("--cap", metavar="SECONDS", type=positive, default=12,
        help="accuracy, noise, headings: for one method on one case (default: %(default)s)")
    add("--latency", metavar="MICROSECONDS", type=positive, default=2,
        help="scaling: of one message (default: %(default)s)")
    add("--ranks-per-node", metavar="N", type=int, choices=[2**n for n in range(10)], default=128,
        help="scaling: a power of two (default: %(default)s)")
    add("--memory", metavar="GB/S", type=positive, default=400,
        help="scaling: a node's memory bandwidth (default: %(default)s)")
    network = parser.add_mutually_exclusive_group().add_argument
    network("--network", metavar="GB/S", type=positive, default=25,
            help="scaling: a node's network bandwidth (default: %(default)s)")
    network("--bandwidth", metavar="GB/S", type=positive, help="scaling: each rank's share of it")
    add("--decks", metavar="N", type=int, default=60,
        help="trust, combinations, methods: how many (default: %(default)s)")
    add("--seed", metavar="N", type=int, default=0,
        help="trust, combinations, methods: that of the first deck")
    add("--keep", metavar="DIRECTORY", type=Path,
        help="combinations: write the decks that fail there, instead of printing them")
    add("--cache", metavar="DIRECTORY", type=Path, help="trust: for the decks and their solutions",
        default=Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "kinflock"))
    add("--folder", metavar="DIRECTORY", type=Path,
        help="trust: take these decks instead, each with its solution as in tests/cases")
    choice = parser.add_mutually_exclusive_group().add_argument
    choice("--toy", action="store_true", help="use tiny grids, only to test the benchmark")
    choice("--individuals", action="store_true",
           help="trust, combinations: judge method=individuals in place of the grid")
    choice("--update-docs", action="store_true", help="also put the tables in docs/")
    options = parser.parse_args()
    options.parts = ["speed" if part == "targets" else part for part in options.parts]  # old name
    for part in set(options.parts) - set(PARTS):
        parser.error(f"there is no part '{part}': choose from {', '.join(PARTS)}")
    if min(options.repeats, options.decks) < 1:
        parser.error("--repeats and --decks must be at least 1")
    if options.baseline and not shutil.which(options.baseline):
        parser.error(f"cannot run the baseline {options.baseline}")
    if not shutil.which(options.kinflock):
        parser.error("cannot find kinflock: build it, or name it with --kinflock")
    if not options.mpiexec or not shutil.which(options.mpiexec[0]):
        parser.error("cannot find the MPI launcher: name it with --mpiexec")
    return options


def measure(runner: Runner, options: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """Yields each table with its title."""
    parts = options.parts or (() if options.baseline else PARTS)
    yield "Hardware", hardware.table(runner.program)
    sizes = speed.TOY if options.toy else speed.FULL
    if options.baseline and "window" not in parts:
        yield speed.BASELINE, speed.baseline_table(runner, options.baseline, sizes)
    if "speed" in parts:
        yield from speed.tables(runner, sizes)
    if "terms" in parts:
        yield terms.TITLE, terms.table(runner, options.toy)
        yield terms.SOLIDS, terms.solid_table(runner, options.toy)
    if "window" in parts:
        yield window.TITLE, window.table(runner, options.baseline, options.toy)
    if "individuals" in parts:
        yield individuals.TITLE, individuals.table(runner, options.toy)
    if "headings" in parts:
        yield from headings.tables(runner, options.cap, options.toy)
    if "accuracy" in parts:
        yield from accuracy.tables(runner, options.cap, options.toy)
    if "noise" in parts:
        yield "Time to equal accuracy with noise", accuracy.noise_table(runner, options.cap,
                                                                        options.toy)
    if "scaling" in parts:
        ranks = options.ranks_per_node
        network = options.bandwidth * ranks if options.bandwidth else options.network
        node = Node(ranks, options.memory * 1e9, network * 1e9, options.latency * 1e-6)
        yield from scaling.tables(runner, node, options.toy)
    if "errors" in parts:
        yield from errors.tables(runner, options.toy)
    judged = replace(runner, keys=[INDIVIDUALS] * options.individuals)
    if "trust" in parts:
        count, first, cache = ((1, 2, runner.scratch) if options.toy else
                               (options.decks, options.seed, options.cache))
        yield trust.TITLE, trust.table(judged, count, first, cache, options.folder)
    if "combinations" in parts:
        count, first = (1, 0) if options.toy else (options.decks, options.seed)
        verdicts = combinations.judge_all(judged, range(first, first + count), options.keep)
        yield combinations.TITLE, combinations.table(verdicts)
        if failures := sum(verdict.failed for verdict in verdicts):
            raise RunError(f"{failures} of the {count} decks failed")
    if "methods" in parts:
        count, first = (1, 2) if options.toy else (options.decks, options.seed)
        table, failures = methods.table(runner, range(first, first + count))
        yield methods.TITLE, table
        if failures:
            raise RunError(f"{failures} of the {count} decks failed")


def main() -> None:
    options = parse()
    try:
        with tempfile.TemporaryDirectory(prefix="kinflock-", dir=options.scratch) as scratch:
            runner = Runner(options.kinflock, options.mpiexec, Path(scratch), options.repeats)
            for title, table in measure(runner, options):
                print(f"## {title}\n\n{table}", flush=True)
                if options.update_docs and title not in NOT_IN_DOCS:
                    update_page(ROOT / "docs" / PAGES.get(title, "performance.md"), {title: table})
    except (OSError, RunError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
