"""Reproduces Table 1 and the six figures of Rey and Tan's paper, and compares its scheme with the
default scheme, the unscaled solver and particles. It takes about a minute."""

from __future__ import annotations

import argparse
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from reporting import ROOT, RunError, default_program, update_page

from . import anti_drift, flock_figures, flocks


def reproduce(program: Sequence[str], directory: Path, coarsening: int) -> dict[str, str]:
    """Draws the figures, and returns the tables by title."""
    tables = {"Table 1": anti_drift.table(program)}
    anti_drift.draw_solutions(program, directory / "paper-figure-1.png")
    anti_drift.draw_moments(program, directory / "paper-figure-2.png")
    for test, first_figure in ((2, 3), (3, 5)):
        print(f"solving Test {test} in four ways", file=sys.stderr, flush=True)
        study = flocks.solve(program, test, directory, coarsening)
        flock_figures.draw_distributions(study, directory / f"paper-figure-{first_figure}.png")
        flock_figures.draw_peak(study, directory / f"paper-figure-{first_figure + 1}.png")
        flock_figures.draw_comparison(study, directory / f"paper-comparison-{test}.png")
        tables[f"Errors in Test {test}"] = flocks.error_table(study)
    return tables


def update_docs(tables: dict[str, str], directory: Path) -> None:
    update_page(ROOT / "docs" / "paper.md", tables)
    for image in directory.glob("paper-*.png"):
        shutil.copyfile(image, ROOT / "docs" / "images" / image.name)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/paper", description=__doc__)
    parser.add_argument("directory", nargs="?", type=Path, default=Path("output", "paper"),
                        help="for the figures, tables.md and the runs (default: %(default)s)")
    parser.add_argument("--kinflock", metavar="COMMAND", type=shlex.split,
                        default=[default_program()],
                        help="such as 'mpirun -n 2 build/kinflock' (default: the built program)")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--quick", action="store_true",
                        help="use few particles, which makes the smaller errors unreliable")
    choice.add_argument("--update-docs", action="store_true",
                        help="also put the tables and figures into docs/paper.md")
    options = parser.parse_args()
    try:
        if not options.kinflock or not shutil.which(options.kinflock[0]):
            raise RunError("cannot find kinflock: build it, or name it with --kinflock")
        options.directory.mkdir(parents=True, exist_ok=True)
        tables = reproduce(options.kinflock, options.directory, 4 if options.quick else 1)
        text = "".join(f"## {title}\n\n{table}\n" for title, table in tables.items())
        (options.directory / "tables.md").write_text(text, encoding="utf-8")
        if options.update_docs:
            update_docs(tables, options.directory)
    except (OSError, RunError) as error:
        sys.exit(f"error: {error}")
    print(f"{text}The figures and tables.md are in {options.directory}")


if __name__ == "__main__":
    main()
