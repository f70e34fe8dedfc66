"""Runs of one deck with different overrides: what varies among them, and where each one ends."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .decay import column, finish, panels_of, shown, species_of
from .drawing import label, literal, new_panels
from .reader import ReadError, Run

# These say how a run was done, not what it solves.
IGNORED = ("output.", "checkpoint.", "parallel.", "time.max_steps", "time.wall")


def runs_within(directory: Path) -> list[Run]:
    """The runs in a directory's folders, with 2 before 10, and 0.25 before 0.5."""
    def order(path: Path) -> list[Any]:
        parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", path.name)
        return [float(part) if k % 2 else part for k, part in enumerate(parts)]

    runs, others = list[Run](), list[ReadError]()
    for folder in sorted(filter(Path.is_dir, directory.glob("*")), key=order):
        try:
            runs.append(Run(folder))
        except ReadError as error:
            others.append(error)
    for other in others if runs else []:
        print(f"note: {other}; it is left out", file=sys.stderr)
    return runs


def _settings(value: Any, key: str) -> Iterator[tuple[str, float | str]]:
    """Every value of a deck, by its key. The entries of a list that are all alike count as one."""
    if isinstance(value, dict):
        for name, entry in value.items():
            yield from _settings(entry, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list) and value:
        alike = not isinstance(value[0], dict) and value.count(value[0]) == len(value)
        for index, entry in enumerate(value[:1] if alike else value):
            yield from _settings(entry, key if alike else f"{key}[{index}]")
    else:
        setting: float | str = str(value)
        with contextlib.suppress(ValueError):
            setting = float(setting)
        yield key, setting


def varied(runs: Sequence[Run]) -> dict[str, list[float | str]]:
    """The fewest keys that tell the runs apart, with each run's value. The first has the most
    values. A key that merely follows others, as one does that holds a parameter, is left out."""
    decks = [dict(_settings(run.snapshots[-1].deck, "")) for run in runs]
    keys = dict.fromkeys(key for deck in decks for key in deck if not key.startswith(IGNORED))
    values = {key: [deck.get(key, "none") for deck in decks] for key in keys}
    chosen: dict[str, list[float | str]] = {}
    for key in sorted(keys, key=lambda key: (not key.startswith("parameters."),
                                             -len(set(values[key])), not _numeric(values[key]))):
        if len(set(zip(*chosen.values(), values[key]))) > max(1, len(set(zip(*chosen.values())))):
            chosen[key] = values[key]
    return dict(sorted(chosen.items(), key=lambda item: -len(set(item[1]))))


def _numeric(values: Sequence[float | str]) -> bool:
    return all(isinstance(value, float) for value in values)


def _text(value: float | str) -> str:
    return f"{value:.8g}" if isinstance(value, float) else value


def describe(settings: dict[str, list[float | str]], number: int) -> str:
    return ", ".join(f"{key.removeprefix('parameters.')} = {_text(values[number])}"
                     for key, values in settings.items())


def _finished(run: Run) -> bool:
    return bool(column(run, "time")[-1] >= float(run.snapshots[-1].deck["time"]["end"]))


def sweep_figure(title: str, runs: Sequence[Run], settings: dict[str, list[float | str]]) -> Any:
    """Each diagnostic's last value against the first key, with a curve for each mix of the rest."""
    key, *rest = settings
    numeric = _numeric(settings[key])
    across = np.array(settings[key] if numeric else [literal(_text(x)) for x in settings[key]])
    others = {name: settings[name] for name in rest}
    curves: dict[str, list[int]] = {}
    for number in sorted(range(len(runs)), key=lambda k: across[k] if numeric else k):
        if len(runs[number].diagnostics.get("time", [])):
            curves.setdefault(describe(others, number), []).append(number)
    panels = panels_of(runs)
    unfinished = {k for members in curves.values() for k in members if not _finished(runs[k])}
    note = "\nhollow: the run has not finished" * bool(unfinished)
    figure, grid = new_panels(f"{literal(title)}: at the end of each run{note}", len(panels))
    for axes, (name, columns) in zip(grid, panels.items()):
        series = [(f"{species}.{each}" if species else each, each, [species, text])
                  for each, text in columns.items() for species in ["", *species_of(runs[0])]]
        for curve, members in curves.items():
            for full, each, words in series:
                having = [k for k in members if full in runs[k].diagnostics]
                if not having:
                    continue
                ends = shown(each, np.array([column(runs[k], full)[-1] for k in having]))
                text = ", ".join(filter(None, [curve, *words]))
                line, = axes.plot(across[having], ends, "o-" if numeric else "o",
                                  label=label(text) if text else None)
                early = np.isin(having, list(unfinished))
                axes.plot(across[having][early], ends[early], "o", color=line.get_color(),
                          markerfacecolor="white")
        if numeric and 0 < 30 * across.min() < across.max():
            axes.set_xscale("log")
        finish(axes, name, columns, literal(key.removeprefix("parameters.")))
    return figure
