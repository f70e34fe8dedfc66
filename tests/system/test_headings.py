"""Constant speed on the grid, against exact answers."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import i0, i1

from harness import run

PHI = "exp(-r^2/0.5)/(0.5*pi)"  # of unit integral


def deck(f, cells, end, size=(6, 6), boundary="periodic", **keys):
    initial = {"initial": {"f": f} if isinstance(f, str) else f} if f else {}
    space = {"lower": [0, 0], "upper": list(size), "cells": cells, "boundary": boundary}
    return {"motion": "constant-speed", "model": "none", "space": space, **initial,
            "time": {"end": end}, "output": {"distribution": True}, **keys}


def solved(tmp_path, given, *keys, name="run", quiet=True):
    done = run(given, tmp_path / name, *keys)
    assert not (quiet and done.warnings)
    rows = done.diagnostics
    assert rows["mass"] + rows["mass_lost"] == pytest.approx(
        rows["mass"][0], abs=1e-13 * rows["mass"].max())
    assert all(values.min() >= 0 for path, values in done.snapshot().items()
               if path.split("/")[-1] == "f")
    return done


def bessel_ratio(k):
    return i1(k) / i0(k)


@pytest.mark.parametrize("keys, force", [
    ({"forces": {"field": [0.6, 0.8]}}, lambda order: 1),
    ({"model": "vicsek", "influence": PHI, "strength": 1.5}, lambda order: 1.5),
    ({"model": "motsch-tadmor", "influence": PHI, "forces": {"speed": 2}}, lambda order: 2 * order),
    ({"model": "cucker-smale", "influence": PHI}, lambda order: 1.2 * order)])
def test_a_uniform_flock_settles_on_von_mises_law(tmp_path, keys, force):
    start = "1.2*(1 + 0.6*cos(theta) + 0.8*sin(theta))/(2*pi)"
    last = solved(tmp_path, deck(start, [1, 1], 40, noise=0.3, **keys)).snapshot()
    order = brentq(lambda m: bessel_ratio(force(m) / 0.3) - m, 0.1, 1)
    k, speed = force(order) / 0.3, keys.get("forces", {}).get("speed", 1)
    exact = 1.2 * np.exp(k * np.cos(last["theta"] - np.arctan2(0.8, 0.6))) / (2 * np.pi * i0(k))
    assert last["f"][0, 0] == pytest.approx(exact, abs=5e-3 * exact.max())
    assert last["velocity"][0, 0] == pytest.approx(speed * order * np.array([0.6, 0.8]), rel=1e-3)
    assert last["temperature"][0, 0] == pytest.approx(speed**2 * (1 - order**2) / 2, rel=5e-3)


@pytest.mark.parametrize("density", [0.9, 1.1])
def test_order_sets_in_where_the_influence_is_twice_the_noise(tmp_path, density):
    rows = solved(tmp_path, deck(f"{density}*(1 + 1e-4*cos(theta))/(2*pi)", [1, 1], 20, noise=0.5,
                                 model="cucker-smale", influence=PHI)).diagnostics
    rate = np.log(rows["order_parameter"][-1] / rows["order_parameter"][0]) / 20
    assert rate == pytest.approx(density / 2 - 0.5, rel=0.01)


def test_the_order_just_above_its_onset_is_right(tmp_path):
    rows = solved(tmp_path, deck("(1 + 0.5*cos(theta))/(2*pi)", [1, 1], 300, (1, 1), noise=0.485,
                                 model="cucker-smale", influence=1)).diagnostics
    assert rows["order_parameter"][-1] == pytest.approx(
        brentq(lambda m: bessel_ratio(m / 0.485) - m, 0.1, 1), rel=5e-3)


def test_vicseks_rule_leaves_a_flock_without_a_mean_alone(tmp_path):
    last = solved(tmp_path, deck("1 + cos(2*theta - 1)", [4, 4], 1, model="vicsek", influence=PHI,
                                 noise=0.2)).snapshot()
    assert last["f"][1, 2] == pytest.approx(1 + np.exp(-0.8) * np.cos(2 * last["theta"] - 1))


def test_a_free_cloud_spreads_as_its_persistence_says(tmp_path):
    cloud = deck("exp(-((x - 50)^2 + (y - 50)^2)/2)", [200, 200], 6, (100, 100), "open", noise=1,
                 diffusion=0.1, forces={"speed": 1.5}, velocity={"cells": 16})
    rows = solved(tmp_path, cloud).diagnostics
    t = rows["time"][-1]
    assert rows["spread"][-1]**2 == pytest.approx(
        2 + 4 * 0.1 * t + 2 * 1.5**2 * (t - 1 + np.exp(-t)), rel=2e-3)


def test_a_cloud_circles_at_the_speed_and_the_rate_that_it_is_given(tmp_path):
    cloud = deck("exp(-((x - 8)^2 + (y - 8)^2)/1.5 + 2*cos(theta))", [40, 40], 3, (16, 16), "open",
                 noise=0.2, forces={"speed": "t < 2 ? t/2 : 0.5", "turning": "1 + t/3"})
    rows = solved(tmp_path, cloud).diagnostics
    way = [quad(lambda t: (t / 2 if t < 2 else 0.5) * np.exp(-0.2 * t) * along(t + t * t / 6),
                0, 3, points=[2])[0] for along in (np.cos, np.sin)]
    assert [rows["centre_x"][-1] - 8, rows["centre_y"][-1] - 8] == pytest.approx(
        bessel_ratio(2) * np.array(way), abs=1e-3)


def growth_rate(wave, speed, slope, noise, diffusion, alignment):
    """The leading eigenvalue about f = 1/(2 pi), in the Fourier modes of theta."""
    modes = np.arange(-12, 13)
    matrix = np.diag(-noise * modes**2 - diffusion * wave**2 + alignment / 2 * (abs(modes) == 1))
    matrix = matrix - 0.5j * wave * speed * (np.eye(25, k=1) + np.eye(25, k=-1))
    matrix[abs(modes) == 1, 12] -= 0.5j * wave * slope
    return np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize("cells, wave, along", [([24, 1], np.pi / 3, "x"),
                                                ([24, 24], np.sqrt(2) * np.pi / 3, "(x + y)")])
def test_a_small_wave_in_a_slowing_crowd_grows_at_its_eigenvalue(tmp_path, cells, wave, along):
    jam = deck(f"(1 + 1e-6*cos(pi*{along}/3))/(2*pi)", cells, 16, noise=1, diffusion=0.03,
               forces={"speed": "0.6 - 1.5*(rho - 1)"}, model="cucker-smale", influence=PHI,
               strength=0.5, velocity={"cells": 16})
    done = solved(tmp_path, jam, "output.times=[12]")
    rate = np.log(done.snapshot(2)["density"].std() / done.snapshot(1)["density"].std()) / 4
    exact = growth_rate(wave, 0.6, -1.5, 1, 0.03, 0.5 * 0.6 * np.exp(-wave**2 / 8))
    assert exact > 0.1 and rate == pytest.approx(exact, rel=5e-3)


def test_a_crowd_gathers_where_it_is_slow(tmp_path):
    light = deck("1", [20, 20], 25, (2, 2), noise=2, velocity={"cells": 12},
                 forces={"speed": "1 + 0.4*sin(pi*x)*cos(pi*y)"})
    last = solved(tmp_path, light).snapshot()
    product = last["density"] * (1 + 0.4 * np.outer(np.cos(np.pi * last["y"]),
                                                    np.sin(np.pi * last["x"])))
    assert product == pytest.approx(product.mean(), rel=5e-3)


def test_errors_fall_at_second_order_with_all_terms_at_once(tmp_path):
    everything = deck(
        "(1 + 0.4*sin(pi*x/3)*cos(pi*y/3))*exp(cos(theta - sin(pi*y/3)))/8", [15, 15], 1.6,
        model="vicsek", influence=PHI, noise="0.3 + 0.2*rho", diffusion=0.02,
        forces={"speed": "exp(-rho/2)*(1 + 0.2*sin(pi*x/3 - t))", "turning": "cos(pi*y/3)",
                "potential": "0.3*cos(pi*(x + y)/3)", "pair_potential": "exp(-2*r^2)"})
    f = [solved(tmp_path, everything, f"time.step={step}", name=str(step), quiet=False)
         .snapshot()["f"] for step in (0.2, 0.1, 0.05)]
    assert abs(f[0] - f[1]).sum() > 3 * abs(f[1] - f[2]).sum()


def test_walls_are_mirrors(tmp_path):
    f = "(1.2 + cos(pi*x/3)*cos(pi*y/3))*exp(sin(pi*x/3)*cos(theta) + sin(2*pi*y/3)*sin(theta))"
    keys = {"noise": 0.3, "diffusion": 0.02, "forces": {"speed": "1/(1 + rho/20)"},
            "velocity": {"cells": 18}}
    box = solved(tmp_path, deck(f, [12, 12], 2, (3, 3), "wall", **keys), name="box")
    torus = solved(tmp_path, deck(f, [24, 24], 2, **keys), name="torus")
    assert box.snapshot()["f"] == pytest.approx(torus.snapshot()["f"][:12, :12], rel=1e-8)


def projected_normal(theta, speed):
    return np.array([quad(lambda r: r * np.exp(r * speed * np.cos(angle) - (r * r + speed**2) / 2),
                          0, np.inf)[0] for angle in theta]) / (2 * np.pi)


def test_an_inflow_fills_the_box_with_the_headings_that_point_in(tmp_path):
    inflow = [{"side": "x-lower", "density": 2, "velocity": [1, 0], "temperature": 1}]
    done = solved(tmp_path, deck(None, [24, 1], 12, (1, 1), ["open", "periodic"], inflow=inflow,
                                 forces={"speed": "1 + x"}))
    last = done.snapshot()
    exact = np.outer(1 / (1 + last["x"]), 2 * projected_normal(last["theta"], 1))
    along = np.cos(last["theta"])
    assert last["f"][0, 2:-2][:, along > 0.1] == pytest.approx(exact[2:-2, along > 0.1], rel=3e-3)
    assert last["f"][0][:, along < 0.1].max() < 1e-12


def test_what_diffuses_to_an_open_side_is_gone(tmp_path):
    rows = solved(tmp_path, deck("sin(pi*x)", [48, 1], 1, (1, 1), ["exit", "periodic"],
                                 diffusion=0.1, forces={"speed": 0})).diagnostics
    assert rows["mass"][-1] / rows["mass"][0] == pytest.approx(np.exp(-0.1 * np.pi**2), rel=5e-3)


@pytest.mark.parametrize("keys", [{}, {"diffusion": 0.05, "forces": {"speed": "1/(1 + rho/20)"}}])
def test_a_uniform_gas_in_a_disc_stays_uniform(tmp_path, keys):
    gas = deck("1", [20, 20], 10, boundary="wall", **keys)
    last = solved(tmp_path, gas, "space.solid=hypot(x - 3, y - 3.1) - 2.7").snapshot()
    inside = np.hypot(*np.meshgrid(last["x"] - 3, last["y"] - 3.1)) < 2.1
    assert last["f"][inside] == pytest.approx(last["f"][10, 10, 0], rel=2e-3)


def test_a_slanted_solid_reflects_as_a_mirror(tmp_path):
    beam = deck("exp(-((x - 5.5)^2 + (y - 6)^2)/0.6 + 30*cos(theta) - 30)", [48, 48], 6.5, (12, 12),
                "wall", velocity={"cells": 64})
    normal = np.array([np.cos(0.5), np.sin(0.5)])
    solid = f"space.solid={normal[0]}*(x - 8.5) + {normal[1]}*(y - 6)"
    rows = solved(tmp_path, beam, solid, quiet=False).diagnostics
    mirror = np.eye(2) - 2 * np.outer(normal, normal)
    velocity = np.array([bessel_ratio(30), 0])
    found = np.array([rows[name][-1] for name in ("momentum_x", "momentum_y")]) / rows["mass"][-1]
    assert found == pytest.approx(mirror @ velocity, abs=0.01)
    assert [rows["centre_x"][-1], rows["centre_y"][-1]] == pytest.approx(
        [8.5, 6] + mirror @ (6.5 * velocity - [3, 0]), abs=0.05)


def test_other_data_keep_the_direction_of_each_velocity(tmp_path):
    v = (np.arange(56) - 27.5) / 4
    table = np.exp(-((v[None, :] - 1.5)**2 + v[:, None]**2) / 2) / (2 * np.pi)
    np.save(tmp_path / "f.npy", np.broadcast_to(table, (3, 3, 56, 56)))
    for name, initial, tolerance in [
            ("maxwellian", {"maxwellians": [{"density": 1, "velocity": [3, 0], "temperature": 4}]},
             1e-9),
            ("array", {"array": "f.npy", "velocity_lower": -7, "velocity_upper": 7}, 5e-3)]:
        first = solved(tmp_path, deck(initial, [3, 3], 0), name=name).snapshot()
        assert first["f"][1, 1] == pytest.approx(projected_normal(first["theta"], 1.5),
                                                 abs=tolerance)


@pytest.mark.parametrize("initial, density, mean", [
    ({"maxwellians": [{"density": 1, "velocity": [0, -3], "temperature": 0}]}, 1, [0, -1]),
    ({"maxwellians": [{"density": 1, "temperature": 0}]}, 1, [0, 0]),
    ("abs(theta - 1) < 0.5", 1, 2 * np.sin(0.5) * np.array([np.cos(1), np.sin(1)])),
    ("exp(-(theta - 2)^2/0.02)", np.sqrt(0.02 * np.pi),
     np.exp(-0.005) * np.array([np.cos(2), np.sin(2)])),
    ("(x < 2.5)*(1 + cos(theta))", 2 * np.pi * 2.5 / 6, [0.5, 0])])
def test_sharp_data_keep_their_moments(tmp_path, initial, density, mean):
    rows = solved(tmp_path, deck(initial, [3, 3], 0)).diagnostics
    assert rows["mass"][0] == pytest.approx(36 * density, rel=5e-3)
    assert np.array([rows["momentum_x"][0], rows["momentum_y"][0]]) / rows["mass"][0] \
        == pytest.approx(mean, abs=3e-3)


def test_headings_and_rescaled_nodes_feel_each_other(tmp_path):
    """Uniform, so that the one obeys u' = J - u, and the other an equation in theta alone."""
    both = deck(None, [3, 3], 2, model="cucker-smale", influence="1/36", motion="free", species=[
        {"name": "free", "initial": {"maxwellians": [
            {"density": 1, "velocity": [0, 2], "temperature": 0.1}]}},
        {"name": "steady", "motion": "constant-speed", "noise": 0.3,
         "initial": {"f": "(1 + cos(theta))/(2*pi)"}}])
    last = solved(tmp_path, both).snapshot()
    theta, modes = last["species/steady/theta"], np.fft.fftfreq(32, 1 / 32)
    e = np.array([np.cos(theta), np.sin(theta)])

    def change(_, state):
        u, f = state[:2], state[2:]
        momentum = 2 * np.pi * (e * f).mean(1)
        flux = np.fft.fft(f * ((u + momentum) @ [-e[1], e[0]]))
        return np.r_[momentum - u,
                     np.fft.ifft(-1j * modes * flux - 0.3 * modes**2 * np.fft.fft(f)).real]

    exact = solve_ivp(change, (0, 2), np.r_[0, 2, (1 + e[0]) / (2 * np.pi)], rtol=1e-8).y[:, -1]
    assert last["species/free/velocity"][1, 1] == pytest.approx(exact[:2], abs=1e-3)
    assert last["species/steady/f"][1, 1] == pytest.approx(exact[2:], abs=5e-3 * exact[2:].max())
    assert "f" not in last and "g" not in last and "species/free/g" in last


def test_individuals_agree_with_the_grid(tmp_path):
    flock = deck("(1 + 0.5*sin(pi*x/3))*exp(2*cos(theta - 0.7*sin(pi*y/3)))/14", [24, 24], 2,
                 boundary=["periodic", "wall"], model="vicsek", influence=PHI, noise=0.3,
                 diffusion=0.02, forces={"turning": 0.5, "speed": "1 + 0.3*cos(pi*x/3)"})
    grid = solved(tmp_path, flock).diagnostics
    points = run(flock, tmp_path / "points", "method=individuals", "individuals.count=20000")
    for name in ("momentum_x", "momentum_y"):
        assert points.diagnostics[name][-1] == pytest.approx(grid[name][-1],
                                                             abs=0.015 * grid["mass"][-1])
    for name in ("variance", "centre_y", "order_parameter"):
        assert points.diagnostics[name][-1] == pytest.approx(grid[name][-1], rel=0.025)


@pytest.mark.slow
def test_strong_propulsion_tends_to_constant_speed(tmp_path):
    keys = {"model": "cucker-smale", "influence": PHI, "noise": 0.3}
    f = "(1 + 0.5*cos(pi*x/3))*exp(1.5*{})/10.35"
    limit = solved(tmp_path, deck(f.format("cos(theta)"), [24, 1], 2, **keys)).snapshot()
    gaps = []
    for alpha in (5, 10):
        ring = f"*exp(-(hypot(vx, vy) - 1)^2*{alpha}/0.3)*sqrt({alpha}/(0.3*pi))"
        initial = {"f": f.format("vx/(hypot(vx, vy) + 1e-9)") + ring,
                   "velocity_lower": -2, "velocity_upper": 2}
        stiff = deck(initial, [24, 1], 2, motion="free", forces={"propulsion": alpha}, **keys)
        last = run(stiff, tmp_path / str(alpha), "space.moving=false",
                   "velocity.cells=64").snapshot()
        gaps.append(np.r_[last["density"] - limit["density"],
                          last["velocity"][..., 0] - limit["velocity"][..., 0]])
    assert abs(gaps[1]).max() < 0.6 * abs(gaps[0]).max()
    assert abs(2 * gaps[1] - gaps[0]).max() < 0.01
