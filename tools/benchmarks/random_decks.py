"""Seeded decks such as a researcher would write, some on grids that are too coarse, each with an
independent solution. That solution is of the whole line or plane, so outflow counts as an error."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import math
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml

import particles
from particles.references import solution, write

JUDGED = ("density", "momentum", "variance")
MOST_DOUBT = 6e-3  # of a reference: its distance from a coarser one, several times its own error
LEAST_VARIANCE = 1e-20  # below this, the velocities in a snapshot differ mostly by round-off
Deck = dict[str, Any]
Choice = TypeVar("Choice")


class Dice:
    """Choices that follow from the seed alone, in any version of Python."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)

    def pick(self, *choices: Choice) -> Choice:
        return choices[int(self.random.random() * len(choices))]

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm, to two digits."""
        return float(f"{low * (high / low) ** self.random.random():.2g}")

    def within(self, reach: float) -> float:
        return round(reach * (2 * self.random.random() - 1), 1) + 0.0


class _Author(Dice):
    """Draws one deck. Noise keeps to 1D, smooth data and mild rates, which a fixed grid solves."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.dim = 2 if self.chance(0.12) else 1
        self.swarming = self.chance(0.55)
        self.noisy = self.swarming and self.dim == 1 and self.chance(0.5)
        self.smooth = self.noisy or self.dim == 2
        self.boundary = [self.pick("open", "open", "periodic", "periodic", "wall")
                         for _ in range(self.dim)]
        self.half = [self.pick(4, 5, 6, 8) if kind == "open" and not self.smooth else
                     4 if kind == "open" else 3 for kind in self.boundary]
        self.fastest = self.warmest = 0.0  # of the initial data; the first with its tails

    def influence(self) -> str:
        reach = self.pick(0.5, 1, 2)
        shapes = [f"exp(-(r/{reach})^2)", f"(1 + r^2)^(-{self.pick(0.25, 0.5, 1)})",
                  f"max(0, 1 - (r/{2 * reach})^2)^2", f"exp(-r/{reach})", f"max(0, 1 - r/{reach})"]
        strength = self.pick(0.3, 0.5, 1) if self.smooth else self.pick(0.5, 1, 2, 5)
        return f"{strength}*{self.pick(*shapes[:3 if self.smooth else 5])}"

    def profile(self, name: str, kind: str) -> str:
        offset = f"({name} - ({self.within(1 if self.smooth else 1.6)}))"
        if kind == "periodic" and (self.smooth or self.chance(0.4)):
            return self.pick(f"(1 + {self.pick(0.3, 0.6, 0.9)}*cos(pi*{offset}/3))",
                             f"exp({self.pick(1, 2, 4)}*(cos(pi*{offset}/3) - 1))")
        if not self.smooth and self.chance(0.3):
            return f"(abs{offset} < {self.pick(0.3, 0.5, 0.8, 1.2)})"
        width = self.between(0.3, 0.6) if self.smooth else self.between(0.1, 1.2)
        return f"exp(-{offset}^2/{width})"

    def maxwellian(self) -> Deck:
        axes = list(zip("xy", self.boundary))
        temperature = (self.between(0.05, 0.25) if self.noisy else
                       self.between(*self.pick((0.01, 0.5 / self.dim**3), (1e-5, 0.02))))
        drift = [self.within(0.7 if self.smooth else 1.5) for _ in axes]
        self.fastest = max(self.fastest, abs(drift[0]) + 4.5 * math.sqrt(temperature))
        self.warmest = max(self.warmest, temperature)
        shear = [f" + {self.pick(0.1, 0.2, 0.4)}*sin(pi*{self.pick(*'xy'[:self.dim])}/3)"
                 * self.chance(0.4) for _ in axes]
        return {"density": "*".join([str(self.between(0.3, 1.5)),
                                     *(self.profile(*axis) for axis in axes)]),
                "velocity": [f"{mean}{wave}" for mean, wave in zip(drift, shear)],
                "temperature": temperature}

    def initial(self, most: int) -> Deck:
        return {"maxwellians": [self.maxwellian() for _ in range(self.pick(*range(1, most + 1)))]}

    def forces(self) -> Deck:
        trap = " + ".join(f"{self.between(0.1, 0.4)}*"
                          + (f"cos(pi*{name}/3)" if kind == "periodic" else f"{name}^2/2")
                          for name, kind in zip("xy", self.boundary))
        push = self.between(0.05, 0.4)
        terms: list[Deck] = [
            {"potential": trap}, {"drag": self.between(0.1, 1)},
            {"field": [self.pick(-push, f"{push}*sin(2*t)") for _ in self.boundary]},
            {"propulsion": self.between(0.2, 0.6 if self.noisy else 1.5),
             "speed": self.pick(1, 1.2, *[0.5] * (not self.noisy))},
            {"pair_potential": self.pick(f"{push}*exp(-r^2/0.5)", f"-{push}*exp(-r^2)",
                                         f"{push}*(exp(-r^2/0.4) - 1.5*exp(-r^2/1.5))")}]
        return {key: value for term in terms if self.chance(0.35) for key, value in term.items()}

    def deck(self) -> Deck:
        deck: Deck = {"model": self.pick(*["cucker-smale"] * 5, *["motsch-tadmor"] * 3,
                                         *["none"] * self.swarming)}
        if deck["model"] != "none":
            deck["influence"] = self.influence()
        if self.noisy:
            deck["noise"] = self.pick(*[self.between(0.03, 0.2)] * 3, "0.05*rate + 0.02")
        if self.swarming and (forces := self.forces()):
            deck["forces"] = forces
        cells = self.pick(64, 96, 128, 192, 256) if self.dim == 1 else self.pick(32, 48)
        deck["space"] = {"lower": [-half for half in self.half], "upper": self.half,
                         "cells": [cells] * self.dim,
                         "boundary": self.boundary[0] if self.dim == 1 else self.boundary}
        if self.dim == 2 or self.chance(0.6):
            nodes = self.pick(24, 32, 48, 64, 128) if self.dim == 1 else self.pick(16, 24)
            deck["velocity"] = {"cells": [nodes] * self.dim}
        if self.swarming and self.chance(0.25):
            deck["species"] = [{"name": name, "initial": self.initial(1)} for name in "ab"]
            deck["species"][1]["forces"] = {"drag": self.between(0.1, 1)}
            if "influence" in deck:
                deck["species"][0]["feels"] = {"b": {"influence": self.pick(0, self.influence())}}
        else:
            deck["initial"] = self.initial(2 if self.smooth else 3)
        end = self.pick(2, 3) if self.smooth else self.pick(2, 3, 5, *[8] * (not self.swarming))
        return {**deck, "time": {"end": end}, "output": {"times": [end / 4, end / 2, end]}}

    def method(self, finer: int) -> Deck:
        """How to solve the deck that was drawn. Jumps fall midway between the particles."""
        if self.noisy:
            return {"spectral": {"cells": finer * (64 if "periodic" in self.boundary else 80),
                                 "nodes": finer * 96, "margin": 0.3,
                                 "speed": max(3.2, round(1.45 * self.fastest, 1))}}
        space, velocity = (80, 64) if self.warmest > 0.02 else (320, 20)
        space, velocity, mesh = (
            (finer * space * self.half[0], finer * velocity, finer * 160 * self.half[0])
            if self.dim == 1 else (16 + 16 * finer, 2 + 4 * finer, 20 + 20 * finer))
        tolerance = 3e-4 if "wall" in self.boundary else 3e-5  # each bounce looks like an error
        return {"particles": {"space": space, "velocity": velocity, "mesh": mesh,
                              "budget": 300 * finer**2, "tolerance": tolerance / finer**2,
                              "margin": 1 / self.dim**2}}


def draw(seed: int) -> tuple[Deck, list[Deck]]:
    """A deck, and the settings to try for its reference."""
    author = _Author(seed)
    return author.deck(), [author.method(finer) for finer in (1, 2)]


def deck_text(deck: Deck) -> str:
    return str(yaml.safe_dump(deck, sort_keys=False, default_flow_style=None, width=200))


def _reference(deck: Deck, methods: list[Deck]) -> Deck | None:
    """By the first method that converges."""
    for settings in methods:
        with contextlib.suppress(ValueError, ArithmeticError):
            reference, doubt = solution(particles.read_deck(deck), settings)
            if min(each["variance"] for each in reference["snapshots"]) < LEAST_VARIANCE:
                break
            if all(doubt[name] <= MOST_DOUBT for name in JUDGED):
                return {"tolerance": dict.fromkeys(JUDGED, 0.01), **settings, **reference}
    return None


def solved_decks(cache: Path, first: int = 0) -> Iterator[Path]:
    """Decks without end, from that seed on, each with a .json file beside it. Those whose
    references do not converge are passed over."""
    cache.mkdir(parents=True, exist_ok=True)
    for seed in itertools.count(first):
        deck, methods = draw(seed)
        text = deck_text(deck)
        stamp = hashlib.sha256(f"{text}{methods}{MOST_DOUBT}{LEAST_VARIANCE}".encode())
        path = cache / f"r{seed:03}-{stamp.hexdigest()[:6]}.yaml"
        refusal = path.with_suffix(".unsolved")
        if not path.exists() and not refusal.exists():
            if reference := _reference(deck, methods):
                write(path.with_suffix(".json"), reference)
            (path if reference else refusal).write_text(text)
        if path.exists():
            yield path
