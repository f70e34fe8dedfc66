"""Noise, forces, species and walls, against solutions that are known in closed form."""

import numpy as np
import pytest
from scipy.linalg import expm

from flocks import TAU, Phase, wave
from harness import run

slow = pytest.mark.slow


def box(half, cells, boundary):
    return {"lower": [-half] * len(cells), "upper": [half] * len(cells), "cells": cells,
            "boundary": boundary}


def flock(density, velocity, temperature):
    return {"maxwellians": [{"density": density, "velocity": velocity, "temperature": temperature}]}


def positions(snapshot):
    """For x, y, z: arrays that have the shape of the density."""
    names = "xyz"[:snapshot["density"].ndim]
    return np.meshgrid(*[snapshot[name] for name in names[::-1]], indexing="ij")[::-1]


def distance(found, expected):
    return abs(found - expected).sum() / abs(expected).sum()


def normal(offset, variance):
    return np.exp(-offset**2 / (2 * variance)) / np.sqrt(TAU * variance)


def covariance(start, stiffness, damping, noise, time):
    """xx, xv and vv, where dv = -(stiffness x + damping v) dt + sqrt(2 noise) dB."""
    slope = [[0, 2, 0, 0], [-stiffness, -damping, 1, 0],
             [0, -2 * stiffness, -2 * damping, 2 * noise], [0, 0, 0, 0]]
    return (expm(time * np.array(slope)) @ [*start, 1])[:3]


@pytest.mark.parametrize("dim, cells, nodes, frame, bound", [
    (1, 64, 32, "local", 1e-3), (1, 64, 48, "global", 1e-3), (1, 64, 64, "fixed", 1e-3),
    (2, 24, 16, "auto", 1e-2), pytest.param(3, 22, 16, "auto", 2e-2, marks=slow)])
def test_a_gaussian_in_a_trap_stays_gaussian(tmp_path, dim, cells, nodes, frame, bound):
    """phi = 1 and unit mass damp departures from the mean velocity, and drag damps that too."""
    drag, noise, end = 0.4, 0.2, 1.5
    axes = list(zip("xyz"[:dim], (1, 0.6, 1.4), (0.3, -0.2, 0), (-0.2, 0.3, 0.1)))
    density = "*".join(f"exp(-({name} - ({x}))^2/0.5)/sqrt(0.5*pi)" for name, _, x, _ in axes)
    last = run({"model": "cucker-smale", "influence": 1, "noise": noise, "frame": frame,
                "forces": {"drag": drag,
                           "potential": " + ".join(f"{k}*{name}^2/2" for name, k, _, _ in axes)},
                "space": box(2.8, [cells] * dim, "open"), "velocity": {"cells": nodes},
                "initial": flock(density, [u for *_, u in axes], 0.2), "time": {"end": end}},
               tmp_path / "run").snapshot()
    density, velocity, temperature = 1, [], 0
    for (_, stiffness, *start), x in zip(axes, positions(last)):
        centre, mean = expm(end * np.array([[0, 1], [-stiffness, -drag]])) @ start
        xx, xv, vv = covariance([0.25, 0, 0.2], stiffness, 1 + drag, noise, end)
        density *= normal(x - centre, xx)
        velocity.append(mean + xv / xx * (x - centre))
        temperature += (vv - xv**2 / xx) / dim
    assert distance(last["density"], density) < bound
    assert distance(density * np.moveaxis(last["velocity"], -1, 0), density * velocity) < bound
    assert distance(density * last["temperature"], density * temperature) < bound


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-7, 1e-12])
def test_the_same_few_nodes_serve_any_noise(tmp_path, noise):
    """With phi = 1 each individual's path is Gaussian, and f sums that over the start."""
    deck = wave([32], 32, influence=1, noise=noise, time={"end": 18},
                space=box(2, [32], "periodic"),
                initial=flock("(1 + 0.5*cos(pi*x/2))/4", [0.7], 0.02))
    done = run(deck, tmp_path / "run")
    now, k = Phase(done.snapshot()), np.pi / 2
    xx, xv, vv = covariance([0, 0, 0.02], 0, 1, noise, 18)
    x, v = now.position[0] - 0.7 * 18, now.velocity[0] - 0.7
    ripple = np.cos(k * (x - xv / vv * v)) * np.exp(-k**2 * (xx - xv**2 / vv) / 2)
    assert now.distance(normal(v, vv) * (1 + 0.5 * ripple) / 4) < 3e-3
    assert done.diagnostics["variance"][-1] == pytest.approx(vv, rel=1e-3, abs=0)
    assert not done.warnings


def settled(tmp_path, space, forces, end, temperature):
    """The last snapshot, when noise is to damping as the temperature everywhere."""
    deck = {"model": "cucker-smale", "influence": "0.5*exp(-r^2)", "space": space,
            "noise": f"{temperature}*(rate + 1)", "forces": {"drag": 1, **forces},
            "velocity": {"cells": 32}, "initial": flock(0.5, [0.2], 0.1), "time": {"end": end}}
    return run(deck, tmp_path / "run").snapshot()


def assert_boltzmann(snapshot, density, temperature, bound):
    now = Phase(snapshot)
    assert distance(snapshot["density"], density) < bound
    assert now.distance(density[:, None] * normal(now.velocity[0], temperature)) < bound


def test_potentials_lead_to_the_self_consistent_boltzmann_state(tmp_path):
    last = settled(tmp_path, box(1.5, [48], "periodic"),
                   {"potential": "0.3*cos(2*pi*x/3)", "pair_potential": "0.4*exp(-r^2/0.2)"},
                   end=20, temperature=0.25)
    x = last["x"]
    pairs = 0.4 * np.exp(-((x - x[:, None] + 1.5) % 3 - 1.5)**2 / 0.2) * (x[1] - x[0])
    density = np.full(len(x), 0.5)
    for _ in range(200):
        weight = np.exp(-(0.3 * np.cos(TAU * x / 3) + pairs @ density) / 0.25)
        density = (density + 0.5 * weight / weight.mean()) / 2
    assert_boltzmann(last, density, 0.25, 2e-3)


def test_gravity_over_a_floor_gives_the_barometric_law(tmp_path):
    last = settled(tmp_path, box(1, [48], "wall"), {"field": [-0.6]}, end=20, temperature=0.3)
    weight = np.exp(-0.6 * last["x"] / 0.3)
    assert_boltzmann(last, 0.5 * weight / weight.mean(), 0.3, 3e-3)


@pytest.mark.parametrize("damping", [{"model": "cucker-smale", "influence": 2},
                                     {"model": "none", "forces": {"drag": 2}}],
                         ids=["alignment", "drag"])
@pytest.mark.parametrize("dim, cells, repulsion", [(1, 128, "r"),
                                                   pytest.param(2, 64, "log(r)", marks=slow)])
def test_newtonian_repulsion_fills_the_unit_ball_evenly(tmp_path, damping, dim, cells, repulsion):
    squares = " + ".join(f"{name}^2" for name in "xy"[:dim])
    deck = {**damping, "space": box(1.6, [cells] * dim, "open"), "velocity": {"cells": 12},
            "initial": flock(f"exp(-({squares})/0.2)/(0.2*pi)^({dim}/2)", [0] * dim, 1e-3),
            "time": {"end": 10}}
    done = run(deck, tmp_path / "run", f"forces.pair_potential=r^2/2 - {repulsion}")
    last = done.snapshot()
    r, width = np.linalg.norm(positions(last), axis=0), 3.2 / cells
    inside = last["density"] * (2, np.pi)[dim - 1]
    assert abs(inside[r < 0.5] - 1).max() < 0.01
    assert abs(inside[r < 1 - 2 * np.sqrt(dim) * width] - 1).mean() < 0.01
    assert last["density"][r > 1 + 3 * width].sum() < 1e-3 * last["density"].sum()
    assert done.diagnostics["spread"][-1] == pytest.approx(np.sqrt(dim / (dim + 2)), rel=0.01)


def swarm(cells, nodes, **keys):
    """A smooth flock under every term."""
    forces = {"field": ["0.1*sin(3*t + 2*pi*x)"] * len(cells), "potential": "0.01*cos(2*pi*x)",
              "pair_potential": "0.03*exp(-r^2/0.02)", "drag": 0.3, "propulsion": 0.8, "speed": 0.5}
    return wave(cells, nodes, 0.01, influence="0.5 + exp(-r^2/0.02)",
                noise="0.01*rate + 0.005*(1 + t)", forces=forces, **keys)


def gap(one, other):
    return max(distance(one[name], other[name]) for name in ("density", "velocity", "temperature"))


@pytest.mark.parametrize("shares, bound", [
    ((0.3, 0.7), 1e-9), (("0.5 + 0.3*sin(2*pi*x)", "0.5 - 0.3*sin(2*pi*x)"), 3e-4)])
def test_one_species_cut_into_two_has_the_same_total(tmp_path, shares, bound):
    deck = swarm([48], 48)
    whole = run(deck, tmp_path / "whole").snapshot()
    part, = deck.pop("initial")["maxwellians"]
    deck["species"] = [{"name": name, "initial": flock(f"({share})*({part['density']})",
                                                       part["velocity"], part["temperature"])}
                       for name, share in zip("ab", shares)]
    assert gap(run(deck, tmp_path / "cut").snapshot(), whole) < bound


@pytest.mark.parametrize("keys, velocity", [
    ({"model": "none"}, 0.8),
    ({"model": "none", "noise": 0.05, "forces": {"potential": "0.2*cos(pi*x/2)", "drag": 0.2,
                                                 "propulsion": 0.5}}, 0.8),
    ({"model": "cucker-smale", "influence": "3*max(0, 1 - (r/0.3)^2)^2", "forces": {"drag": 3}},
     0.2)],
    ids=["free", "driven", "out of range"])
def test_a_wall_gives_half_of_the_mirrored_problem(tmp_path, keys, velocity):
    deck = {**keys, "velocity": {"cells": 64}, "time": {"end": 2}}
    there, back = (flock(f"exp(-(x - ({side}))^2/0.05)", [side * velocity], 0.03)["maxwellians"]
                   for side in (1, -1))
    walled = run({**deck, "space": {"lower": [0], "upper": [2], "cells": [64], "boundary": "wall"},
                  "initial": {"maxwellians": there}}, tmp_path / "walled").snapshot()
    ring = run({**deck, "space": {**box(2, [128], "periodic"), "moving": False},
                "initial": {"maxwellians": there + back}}, tmp_path / "ring").snapshot()

    def moments(snapshot):
        u = snapshot["velocity"][:, 0]
        return snapshot["density"] * [np.ones_like(u), u, u**2 + snapshot["temperature"]]

    for found, expected in zip(moments(walled), moments(ring)[:, 64:]):
        assert distance(found, expected) < 5e-3


@pytest.mark.parametrize("cells, nodes, frame", [
    ([16], 64, "local"), ([16], 64, "global"), pytest.param([12, 6], 32, "local", marks=slow)])
def test_the_step_is_of_second_order_with_all_terms_on(tmp_path, cells, nodes, frame):
    """The grid and the step are halved together, and each run is compared with the next."""
    def summary(finer):
        deck = swarm([finer * count for count in cells], finer * nodes // 2, frame=frame,
                     time={"end": 0.48, "step": 0.04 / finer}, output={})
        last = run(deck, tmp_path / str(finer)).snapshot()
        u, phase = last["velocity"][..., 0], np.exp(1j * TAU * positions(last)[0])
        return np.array([np.mean(last["density"] * moment * phase**k) for k in (0, 1)
                         for moment in (1, u, 10 * last["temperature"])])

    coarse, middle, fine = map(summary, (1, 2, 4))
    assert np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine)) > 1.85
    assert np.linalg.norm(middle - fine) < 1e-3
