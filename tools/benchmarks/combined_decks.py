"""Seeded decks that combine the features, with formulas in t and x. Nearly half are linear, so that
linear.py can solve them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .random_decks import Deck, Dice

SHORTEST_PULSE = 2e-4  # of the run: twice what kinflock promises to see


@dataclass(frozen=True)
class Drawn:
    deck: Deck
    linear: bool
    breaks: list[float]  # the times at which a formula jumps or bends, or a pulse begins or ends


def _product(*factors: object) -> str:
    return "*".join(str(factor) for factor in factors if factor != "1")


class _Author(Dice):
    """Each feature is mild enough that most decks are resolved, and so give no warning."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.linear = self.chance(0.45)
        self.axes = "xy" if self.chance(0.1) else "x"
        self.plane = len(self.axes) == 2
        # A uniform flock needs few cells. Its steps are long, and only the formulas limit them.
        self.uniform = self.chance(0.35 if self.linear else 0.1)
        kinds = (["periodic"] if self.uniform else ["open", "open", "periodic"] if self.linear else
                 ["open", "periodic", "periodic", "wall", "wall"])
        self.boundary = {axis: self.pick(*kinds) for axis in self.axes}
        self.half = {axis: self.pick(2, 3) if kind != "open" and not self.linear else
                     self.pick(3.5, 4) if self.plane else self.pick(5, 6, 7)
                     for axis, kind in self.boundary.items()}
        self.end = (self.pick(2, 5, 10, 40) if self.uniform and self.linear else
                    self.pick(1, 1.5) if self.plane else self.pick(1, 1.5, 2, 3))
        self.times = [self.end * share for share in self.pick((0.5, 1), (0.25, 0.75, 1), (1,))]
        self.model = self.pick("cucker-smale", "cucker-smale", "motsch-tadmor", "none")
        self.breaks: list[float] = []

    def instant(self) -> float:
        time = self.pick(self.pick(*self.times), round(self.end * self.between(0.1, 0.95), 3))
        self.breaks.append(time)
        return time

    def pulse(self) -> str:
        """Its integral is near 1, however short it is."""
        start, length = self.instant(), self.end * self.between(SHORTEST_PULSE, 0.05)
        self.breaks += [start + length * count for count in (-6, 1, 6)]
        return self.pick(f"(t >= {start})*(t < {start + length:.9g})/{length:.9g}",
                         f"exp(-((t - {start})/{length:.9g})^2)/{2 * length:.9g}")

    def schedule(self) -> str:
        """A factor in t that is never negative."""
        kind = self.pick("steady", "steady", "switch", "pulse", "ramp", "wave", "train")
        frequency = self.between(3, 40 if self.plane else 150) / self.end
        if kind == "switch":
            return f"(t {self.pick('<', '<=', '>', '>=')} {self.instant()})"
        if kind == "pulse":
            return self.pulse()
        if kind == "ramp":
            time = self.instant()
            return self.pick(f"(t/{self.end})", f"(1 - t/{self.end})^2", f"min(1, t/{time})",
                             f"max(0, 1 - t/{time})", f"exp(-5*t/{time})")
        if kind == "wave":
            return self.pick(f"(1 + sin({frequency:.4g}*t))", f"cos({frequency:.4g}*t)^2")
        if kind == "train":
            period = float(f"{self.end / self.pick(2, 3.7, 8):.3g}")
            self.breaks += [period * n / 2 for n in range(math.ceil(2 * self.end / period) + 1)]
            return f"(sin(2*pi*t/{period}) > 0)"
        return "1"

    def drive(self) -> str:
        """A factor in t of either sign."""
        frequency = self.between(3, 40 if self.plane else 150) / self.end
        if self.chance(0.25):
            return f"{max(1, frequency / 2):.3g}*{self.pick('sin', 'cos')}({frequency:.4g}*t)"
        return self.pick(factor := self.schedule(), f"(-{factor})")

    def offset(self, axis: str, reach: float = 1) -> str:
        return f"({axis} - ({self.within(reach)}))"

    def wave(self, axis: str) -> str:
        return f"cos(pi*{self.offset(axis, 2)}/{self.half[axis]})"

    def patch(self) -> str:
        """A factor in space that is never negative, and is periodic in the box."""
        wave = self.wave(self.pick(*self.axes))
        return "1" if self.linear else self.pick(
            "1", f"(1 + {wave})/2", f"exp(6*({wave} - 1))", f"({wave} > {self.between(0.1, 0.9)})")

    def potential(self, axis: str) -> str:
        strength, kind = self.between(0.1, 1), self.boundary[axis]
        if kind == "periodic" or (not self.linear and self.chance(0.3)):
            return "0" if self.linear else _product(strength / 2, self.wave(axis), self.drive())
        return self.pick(_product(strength, f"{self.offset(axis, 0.5)}^2/2", self.schedule()),
                         f"{strength}*({axis} - 0.3*sin({self.between(1, 9)}*t))^2/2",
                         _product(strength / 4, axis, self.drive()))

    def influence(self) -> str:
        if self.linear:
            return str(self.between(*self.pick((0.2, 2), (0.2, 2), (2, 30))))
        reach = self.pick(0.5, 1, 2)
        return _product(self.between(0.2, 2), self.pick(
            "1", f"exp(-(r/{reach})^2)", "(1 + r^2)^(-0.5)", f"exp(-r/{reach})",
            f"max(0, 1 - r/{reach})", f"(r < {reach})"))

    def pair_potential(self) -> str:
        strength = self.between(0.05, 0.4)
        if self.linear:
            return f"{strength}*r^2/2" if set(self.boundary.values()) == {"open"} else "0"
        return f"{strength}*" + self.pick("exp(-r^2/0.5)", "(-exp(-r^2))",
                                          "(exp(-r/0.4) - 1.5*exp(-r/1.2))")

    def terms(self, share: float) -> Deck:
        """Noise and forces, each with about that chance."""
        forces: Deck = {}
        if self.chance(share):
            forces["field"] = [_product(self.between(0.1, 0.6), self.drive(), self.patch())
                               for _ in self.axes]
        if self.chance(share):
            forces["potential"] = " + ".join([*map(self.potential, self.axes),
                                              self.pick("0", "0", "100", "-30*t")])
        if self.chance(share):
            forces["drag"] = self.between(0.1, 3)
        if self.chance(share / 2):
            forces["pair_potential"] = self.pair_potential()
        if self.chance(share / 2) and not self.linear:
            forces.update(propulsion=self.between(0.2, 3), speed=self.pick(0.5, 0.8, 1))
        terms: Deck = {"forces": forces} if forces else {}
        if self.chance(share):
            terms["noise"] = (_product(self.between(0.01, 0.15), self.schedule(), self.patch())
                              + self.pick("", "", " + 0.02", " + 0.02*rate"))
        return terms

    def maxwellian(self) -> Deck:
        """That of a linear deck is a Gaussian in x and v together, or is uniform."""
        factors, velocity = [], []
        for axis, kind in self.boundary.items():
            drift = self.within(0.4 if self.plane else 0.7)
            bump = f"exp(-{self.offset(axis, 0.5)}^2/{self.between(0.3 + 0.2 * self.plane, 0.8)})"
            if self.uniform:
                bump = f"{0.5 / self.half[axis]:.3g}"
            elif kind != "open" and not self.linear:
                wave = self.wave(axis)
                bump = self.pick(f"(1 + 0.6*{wave})/3", f"exp(3*({wave} - 1))")
            shear = axis if self.linear else self.wave(self.pick(*self.axes))
            sheared = self.chance(0.4) and not self.uniform
            factors.append(bump)
            velocity.append(f"{drift} + {self.within(0.2)}*{shear}" if sheared else str(drift))
        cold = self.chance(0.3 if self.linear else 0.08)  # the others' cold streams tend to fold
        return {"density": _product(self.between(0.3, 1.2), *factors), "velocity": velocity,
                "temperature": self.between(1e-4, 0.02) if cold else self.between(0.04, 0.2)}

    def initial(self, most: int) -> Deck:
        return {"maxwellians": [self.maxwellian() for _ in range(self.pick(*range(1, most + 1)))]}

    def species(self, name: str, names: str) -> Deck:
        entry = {"name": name, "initial": self.initial(1 if self.plane else self.pick(1, 2)),
                 **self.terms(0.25)}
        felt: dict[str, Any] = {}
        if self.model != "none" and self.chance(0.5):
            felt["influence"] = self.influence()
        if self.chance(0.2):
            felt["pair_potential"] = self.pair_potential()
        return {**entry, "feels": {self.pick(*names): felt}} if felt else entry

    def deck(self) -> Deck:
        deck: Deck = {"model": self.model}
        if self.model != "none":
            deck["influence"] = self.influence()
        deck.update(self.terms(0.55), frame=self.pick(*["auto"] * 9, "local", "global", "fixed"))
        cells = ((8, 12, 17) if self.uniform and self.linear else
                 (24, 27, 32) if self.plane else (64, 75, 96, 128))
        nodes = (12, 16, 19) if self.plane else (32, 45, 64)
        deck["space"] = {"lower": [-half for half in self.half.values()],
                         "upper": list(self.half.values()),
                         "cells": [self.pick(*cells) for _ in self.axes],
                         "boundary": list(self.boundary.values())}
        if self.chance(0.2):
            deck["space"]["moving"] = False
        deck["velocity"] = {"cells": [self.pick(*nodes) for _ in self.axes]}
        if self.chance(0.3):
            names = "ab" if self.plane else self.pick("ab", "ab", "abc", "abcd")
            deck["species"] = [self.species(name, names) for name in names]
        else:
            deck["initial"] = self.initial(2 if self.plane else self.pick(1, 3))
        return {**deck, "time": {"end": self.end},
                "output": {"times": self.times, "distribution": False}}


def draw(seed: int) -> Drawn:
    author = _Author(seed)
    return Drawn(author.deck(), author.linear, author.breaks)
