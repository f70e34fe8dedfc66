"""Can a dog drive a flock into a pen? The sheep are f on a grid, and shun the dog. Twice in each
unit of time the dog looks at them, and runs for the spot from which it pushes them home."""

import numpy as np

import kinflock

PEN, KENNEL = np.array([1.5, 1.0]), np.array([-2.0, -2.0])
TOP_SPEED, INTERVAL = 2.0, 0.5
flock = kinflock.Simulation({
    "model": "none",
    "space": {"lower": [-3.5, -3], "upper": [4.5, 4], "cells": [44, 40], "boundary": "open",
              "moving": False},
    "velocity": {"cells": [16, 16]},
    "species": [
        {"name": "sheep", "noise": 0.1, "forces": {"drag": 1},
         "initial": {"maxwellians": [{"density": "exp(-((x + 1)^2 + y^2)/0.4)/(0.4*pi)",
                                      "temperature": 0.1}]},
         "feels": {"sheep": {"pair_potential": "0.25*r^2"},
                   "dog": {"pair_potential": "1.5*exp(-r^2/4)"}}},
        {"name": "dog", "method": "individuals", "initial": {"points": [{"position": KENNEL}]}},
    ],
})
sheep, dog = flock.species["sheep"], flock.species["dog"]

for time in INTERVAL * np.arange(1, 17):
    figures, where = sheep.diagnostics, dog.individuals
    assert where is not None
    centre = np.array([figures["centre_x"], figures["centre_y"]])
    drift = np.array([figures["momentum_x"], figures["momentum_y"]]) / figures["mass"]
    astray = centre + 2 * drift - PEN  # about where they would stop, if the dog left now
    distance = np.linalg.norm(astray)
    spot = centre + 1.5 * astray / distance if distance > 0.3 else KENNEL
    dash = (spot - where.position[0]) / INTERVAL
    dog.place(velocity=dash / max(1.0, float(np.linalg.norm(dash)) / TOP_SPEED))
    flock.advance(time)

x, y = np.meshgrid(*sheep.axes)
penned = sheep.density[np.hypot(x - PEN[0], y - PEN[1]) < 1.2].sum() / sheep.density.sum()
print(f"at t = {flock.time:g}, {penned:.0%} of the sheep are within 1.2 of the pen's centre")
