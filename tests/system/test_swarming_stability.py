"""Uniform states: where order sets in against noise, and how small waves grow or decay."""

import numpy as np
import pytest
from scipy.optimize import brentq, curve_fit, newton
from scipy.special import wofz

from harness import run

slow = pytest.mark.slow


def steady_moments(dim, alpha, noise, mean):
    """<v_x> and <v_x^2> of exp(-(|v - mean|^2/2 + alpha (|v|^4/4 - |v|^2/2)) / noise)."""
    v = np.linspace(-4, 4, 61)
    along, *across = np.meshgrid(*[v] * dim, sparse=True)
    squares = along**2 + sum(each**2 for each in across)
    f = np.exp(-(squares / 2 - mean * along + alpha * (squares**2 / 4 - squares / 2)) / noise)
    return (f * along).sum() / f.sum(), (f * along**2).sum() / f.sum()


def uniform(tmp_path, dim, alpha, noise, nodes, start, end):
    """The times, and the mean velocity along x, of a flock that is the same everywhere."""
    deck = {"model": "motsch-tadmor", "influence": 1, "noise": noise,
            "forces": {"propulsion": alpha}, "velocity": {"cells": nodes},
            "space": {"lower": 0, "upper": 10, "cells": [3] * dim}, "time": {"end": end},
            "initial": {"maxwellians": [{"density": 1, "velocity": [start, 0, 0][:dim],
                                         "temperature": noise}]}}
    rows = run(deck, tmp_path / f"{noise:.4f}").diagnostics
    return rows["time"], rows["momentum_x"] / rows["mass"]


@pytest.mark.parametrize("dim, alpha, nodes, known", [
    (1, 2, 32, 0.529010), (2, 2, 24, 0.354373), (2, 1, 24, 1 / np.pi),
    pytest.param(3, 2, 24, 0.264349, marks=slow)])
def test_order_sets_in_at_the_critical_noise(tmp_path, dim, alpha, nodes, known):
    """A small mean velocity sustains itself where the variance at rest equals the noise."""
    critical = brentq(lambda noise: steady_moments(dim, alpha, noise, 0)[1] - noise, 0.1, 1)
    assert critical == pytest.approx(known, abs=1e-6)

    def growth(noise):
        time, mean = uniform(tmp_path, dim, alpha, noise, nodes, 1e-3, 12)
        return np.polyfit(time[time > 6], np.log(mean[time > 6]), 1)[0]

    assert growth(0.99 * critical) > 0 > growth(1.01 * critical)


@pytest.mark.parametrize("dim, nodes, known", [
    (1, 32, 0.915064), (2, 24, 0.767058), pytest.param(3, 24, 0.575755, marks=slow)])
def test_the_ordered_state_has_the_self_consistent_speed(tmp_path, dim, nodes, known):
    speed = brentq(lambda mean: steady_moments(dim, 2, 0.2, mean)[0] - mean, 0.1, 2)
    assert speed == pytest.approx(known, abs=1e-6)
    assert uniform(tmp_path, dim, 2, 0.2, nodes, 0.7, 30)[1][-1] == pytest.approx(speed, rel=5e-3)


def plasma_frequency(k, beams, guess):
    """A root of the dielectric function, for equal beams of unit temperature."""
    def dielectric(omega):
        z = (omega / k - np.array(beams)) / np.sqrt(2)
        return 1 + np.mean(1 + 1j * np.sqrt(np.pi) * z * wofz(z)) / k**2

    return newton(dielectric, guess, x1=1.01 * guess)


def plasma_wave(tmp_path, k, beams, size, start, end):
    """The energy of the bulk motion from `start` on. This W makes the equation Vlasov-Poisson."""
    deck = {"parameters": {"k": k, "length": "2*pi/k"}, "model": "none",
            "forces": {"pair_potential": "r^2/(2*length) - r/2"}, "time": {"end": end},
            "space": {"lower": [0], "upper": ["length"], "cells": [32]}, "velocity": {"cells": 64},
            "initial": {"maxwellians": [{"density": f"(1 + {size}*cos(k*x))/{len(beams)}",
                                         "velocity": [beam], "temperature": 1} for beam in beams]}}
    rows = run(deck, tmp_path / "run").diagnostics
    late = rows["time"] >= start
    return rows["time"][late], rows["bulk_energy"][late]


def test_landau_damping_has_its_frequency_and_rate(tmp_path):
    omega = plasma_frequency(0.5, [0], 1.4 - 0.1j)
    assert omega == pytest.approx(1.415662 - 0.153359j, abs=1e-6)
    time, energy = plasma_wave(tmp_path, 0.5, [0], 1e-4, 6, 20)

    def damped(t, frequency, rate, phase, size):
        return size * np.exp(-2 * rate * t) * np.sin(frequency * t - phase)**2

    found, _ = curve_fit(damped, time, energy / energy.max(), [1.4, 0.15, 0.5, 8],
                         sigma=np.exp(-0.3 * time))
    assert found[:2] == pytest.approx([omega.real, -omega.imag], rel=0.01)


def test_two_beams_grow_at_the_rate_of_the_two_stream_instability(tmp_path):
    omega = plasma_frequency(0.2, [-2.4, 2.4], 0.2j)
    assert omega == pytest.approx(0.225844j, abs=1e-6)
    time, energy = plasma_wave(tmp_path, 0.2, [-2.4, 2.4], 1e-7, 32, 48)
    assert np.polyfit(time, np.log(energy), 1)[0] / 2 == pytest.approx(omega.imag, rel=0.01)
