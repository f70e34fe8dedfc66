"""Decks for the tests of the scheme, and the distribution that a snapshot holds."""

import numpy as np

TAU = 2 * np.pi
DENSITY = ["1 + 0.4*cos(2*pi*x)", "1 + 0.3*cos(2*pi*x)*sin(2*pi*y)",
           "1 + 0.2*cos(2*pi*x) + 0.2*sin(2*pi*(y + z))"]
VELOCITY = [["0.3 + 0.06*sin(2*pi*x)"],
            ["0.3 + 0.06*sin(2*pi*y) + 0.03*sin(2*pi*x)", "0.06*cos(2*pi*(x - y))"],
            ["0.3 + 0.05*sin(2*pi*y)", "0.04*sin(2*pi*(z + y))", "0.05*cos(2*pi*x) - 0.1"]]


def wave(cells, nodes, temperature=0.0025, **keys):
    """A smooth flock on the unit torus, in as many dimensions as `cells` has entries."""
    dim = len(cells)
    flock = {"density": DENSITY[dim - 1], "velocity": VELOCITY[dim - 1], "temperature": temperature}
    return {"model": "cucker-smale", "influence": "0.5 + exp(-r^2/0.05)",
            "space": {"lower": [0] * dim, "upper": [1] * dim, "cells": list(cells)},
            "velocity": {"cells": nodes}, "initial": {"maxwellians": [flock]},
            "time": {"end": 0.5}, "output": {"distribution": True}, **keys}


def evaluate(expression, position):
    """A deck's expression, by NumPy."""
    names = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "pi": np.pi, **dict(zip("xyz", position))}
    return eval(str(expression).replace("^", "**"), names) + 0 * sum(position)


def initial_f(deck, position, velocity):
    flock, = deck["initial"]["maxwellians"]
    variance = evaluate(flock["temperature"], position)
    squares = sum((v - evaluate(u, position))**2 for v, u in zip(velocity, flock["velocity"]))
    peak = evaluate(flock["density"], position) / (TAU * variance)**(len(position) / 2)
    return peak * np.exp(-squares / (2 * variance))


class Phase:
    """A snapshot's nodes. The arrays broadcast to the shape of g; lists run over x, y, z."""

    def __init__(self, snapshot):
        dim = snapshot["density"].ndim
        names, per_cell = "xyz"[:dim], (..., *[None] * dim)

        def along(axis, values):
            return values.reshape(-1, *[1] * axis)

        sigma = np.exp(-snapshot["log_omega"])[per_cell]
        self.xi = [along(k, snapshot[f"xi_{name}"]) for k, name in enumerate(names)]
        self.position = [along(dim + k, snapshot[name]) for k, name in enumerate(names)]
        self.velocity = [snapshot["drift"][k] + snapshot["frame_velocity"][..., k][per_cell]
                         + sigma * self.xi[k] for k in range(dim)]
        self.f = snapshot["g"] / sigma**dim
        self.volume = sigma**dim * np.prod([np.diff(xi.ravel())[0] for xi in self.xi])

    def distance(self, f):
        """From another f, in L1, relative to the mass."""
        return (abs(self.f - f) * self.volume).sum() / (self.f * self.volume).sum()
