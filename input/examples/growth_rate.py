"""How fast does attraction make a uniform crowd clump? A seed of 1e-6 leaves room to see the linear
growth, where a sample of individuals would drown it in noise."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

import kinflock

PULL, TEMPERATURE = 0.5, 1.0
flock = kinflock.Simulation({
    "model": "none",
    "forces": {"pair_potential": f"-{PULL}*cos(r)"},
    "space": {"lower": ["-pi"], "upper": ["pi"], "cells": [48]},
    "velocity": {"cells": [96]},
    "initial": {"maxwellians": [{"density": "1 + 1e-6*cos(x)", "temperature": TEMPERATURE}]},
})

times, amplitudes = np.linspace(8, 14, 7), []
for time in times:
    flock.advance(time)
    amplitudes.append(abs(np.fft.rfft(flock.density)[1]))
measured = np.polyfit(times, np.log(amplitudes), 1)[0]


def dispersion(rate: float) -> float:
    """It vanishes at the rate of the Vlasov equation's growing mode."""
    y = rate / np.sqrt(2 * TEMPERATURE)
    return float(np.pi * PULL / TEMPERATURE * (1 - np.sqrt(np.pi) * y * erfcx(y)) - 1)


exact = brentq(dispersion, 0, 10)
print(f"growth rate {measured:.5f}, and {exact:.5f} in theory")
