"""The solver against solutions that are known in closed form."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erf

from flocks import TAU, Phase, evaluate, initial_f, wave
from harness import run

OMEGA = ["1 + 0.2*sin(2*pi*x)", "1 + 0.15*sin(2*pi*(x + y))", "1 + 0.1*sin(2*pi*x)*cos(2*pi*z)"]


def all_to_all_error(path, cells, nodes, *keys, model="cucker-smale"):
    """With phi = 1 and unit mass, v - c shrinks as exp(-t) about the mean velocity c."""
    deck = wave(cells, nodes, influence=1, model=model)
    done = run(deck, path / f"{cells[0]}-{len(keys)}", *keys)
    now, t = Phase(done.snapshot()), deck["time"]["end"]
    start = np.meshgrid(*[(np.arange(24) + 0.5) / 24] * len(cells))
    flock, = deck["initial"]["maxwellians"]
    mean = [np.mean(evaluate(flock["density"], start) * evaluate(u, start))
            for u in flock["velocity"]]
    position = [x - c * t - (v - c) * np.expm1(t)
                for x, v, c in zip(now.position, now.velocity, mean)]
    velocity = [c + (v - c) * np.exp(t) for v, c in zip(now.velocity, mean)]
    return now.distance(np.exp(len(cells) * t) * initial_f(deck, position, velocity))


def order(errors, sizes):
    return np.log(errors[0] / errors[1]) / np.log(sizes[1] / sizes[0])


@pytest.mark.parametrize("dim, sizes, bound, keys", [
    (1, [(48, 48), (96, 96)], 6e-5, ["frame=local"]),
    (1, [(48, 48), (96, 96)], 6e-5, ["frame=local", f"initial.omega={OMEGA[0]}"]),
    (1, [(48, 48), (96, 96)], 4e-6, ["frame=global", "model=motsch-tadmor"]),
    (1, [(48, 48), (96, 96)], 8e-4, ["frame=fixed"]),
    (2, [(12, 16), (24, 32)], 3e-3, ["frame=local", f"initial.omega={OMEGA[1]}"]),
    (2, [(12, 16), (24, 32)], 2e-3, ["frame=global"]),
    (3, [(8, 12), (12, 16)], 2e-2, ["frame=local", f"initial.omega={OMEGA[2]}"]),
    pytest.param(2, [(36, 48), (54, 72)], 3e-4, ["frame=local"], marks=pytest.mark.slow),
    pytest.param(3, [(8, 12), (16, 24)], 5e-3, ["frame=local"], marks=pytest.mark.slow),
    pytest.param(3, [(8, 12), (16, 24)], 3e-3, ["frame=global"], marks=pytest.mark.slow),
])
def test_all_to_all_converges_at_second_order(tmp_path, dim, sizes, bound, keys):
    errors = [all_to_all_error(tmp_path, [cells] * dim, nodes, *keys) for cells, nodes in sizes]
    assert errors[1] < bound
    assert order(errors, [cells for cells, _ in sizes]) > 1.85


@pytest.mark.parametrize("frame", ["local", "global"])
def test_mcu_converges_at_first_order(tmp_path, frame):
    errors = [all_to_all_error(tmp_path, [size], size, "scheme=mcu", f"frame={frame}")
              for size in (64, 256)]
    assert 0.85 < order(errors, (64, 256)) < 1.3


@pytest.mark.parametrize("model", ["cucker-smale", "motsch-tadmor"])
@pytest.mark.parametrize("cells", [[23], [7, 9], [5, 4, 6]])
def test_without_transport_g_stands_still_and_the_frame_has_a_closed_form(tmp_path, model, cells):
    influence = "1.5 + cos(2*pi*r)" if len(cells) == 1 else "2 - r^2"
    done = run(wave(cells, 12, model=model, influence=influence, transport=False), tmp_path / "run",
               "time.end=6")
    first, last = done.snapshot(0), done.snapshot()
    axes = np.meshgrid(*[first[name] for name in "xyz"[:len(cells)]][::-1], indexing="ij")
    gaps = [(axis.ravel() - axis.reshape(-1, 1) + 0.5) % 1 - 0.5 for axis in axes]
    r = np.sqrt(sum(gap**2 for gap in gaps))
    phi = 1.5 + np.cos(TAU * r) if len(cells) == 1 else 2 - r**2
    pull = phi * first["density"].ravel() / len(r)
    pull /= pull.sum(1, keepdims=True) if model == "motsch-tadmor" else 1
    rate = pull.sum(1)
    velocity = expm(6 * (pull - np.diag(rate))) @ first["velocity"].reshape(len(r), -1)
    np.testing.assert_array_equal(last["g"], first["g"])
    np.testing.assert_allclose(last["log_omega"].ravel(), 6 * rate, rtol=1e-12)
    np.testing.assert_allclose(last["velocity"].reshape(len(r), -1), velocity, atol=1e-12)


def test_motsch_tadmor_concentrates_at_unit_rate_whatever_the_mass(tmp_path):
    deck = wave([24, 20], 24, model="motsch-tadmor", time={"end": 3})
    light = run(deck, tmp_path / "light")
    flock, = deck["initial"]["maxwellians"]
    flock["density"] = f"1e6*({flock['density']})"
    heavy = run(deck, tmp_path / "heavy")
    rows = light.diagnostics
    np.testing.assert_allclose(rows["log_f2"] - rows["log_f2"][0], 2 * rows["time"], atol=0.02)
    for name, factor in [("density", 1e6), ("velocity", 1), ("temperature", 1)]:
        np.testing.assert_allclose(heavy.snapshot()[name], factor * light.snapshot()[name],
                                   rtol=1e-7, atol=1e-12)


def line(influence, flocks, cells, nodes, half, end):
    return {"model": "cucker-smale", "influence": influence,
            "space": {"lower": [-half], "upper": [half], "cells": [cells], "boundary": "open"},
            "velocity": {"cells": [nodes]}, "initial": {"maxwellians": flocks},
            "time": {"end": end}}


def test_v_plus_the_primitive_of_phi_is_carried_along(tmp_path):
    """So every moment of v + Phi * rho is conserved. Here Phi = sqrt(pi) erf / 2."""
    flocks = [{"density": "exp(-(x + 1)^2/0.2)", "velocity": [1], "temperature": 0.05},
              {"density": "0.6*exp(-(x - 1)^2/0.3)", "velocity": [-0.7], "temperature": 0.03}]
    done = run(line("exp(-r^2)", flocks, 192, 128, 6, 2.5), tmp_path / "run")

    def moments(snapshot):
        x, now = snapshot["x"], Phase(snapshot)
        primitive = np.sqrt(np.pi) / 2 * erf(x[:, None] - x) @ snapshot["density"] * (x[1] - x[0])
        carried = now.velocity[0] + primitive[:, None]
        return [(now.f * now.volume * carried**power).sum() for power in (2, 3, 4)]

    assert done.diagnostics["variance"][-1] < 0.5 * done.diagnostics["variance"][0]
    np.testing.assert_allclose(moments(done.snapshot()), moments(done.snapshot(0)), rtol=1e-3)


def test_two_narrow_flocks_end_at_the_known_gap(tmp_path):
    """w + m (1/2 - 1/(1 + r)) = 1/4, so the gap r grows from 1 to 3."""
    flocks = [{"density": f"exp(-(x - {x})^2/0.0018)/sqrt(0.0072*pi)", "velocity": [x / 4],
               "temperature": 1e-6} for x in (-0.5, 0.5)]
    last = run(line("(1 + r)^(-2)", flocks, 320, 12, 2, 200), tmp_path / "run").snapshot()
    gap = 2 * np.average(abs(last["x"]), weights=last["density"])
    assert gap == pytest.approx(3, rel=0.01)


def test_a_small_cold_wave_decays_at_its_linear_rate_for_ever(tmp_path):
    """The rate is rho (phi^(0) - phi^(k)) = 2 (1 - 0.4). By the end, omega is e^4000."""
    deck = wave([32], 16, influence="1 + 0.8*cos(2*pi*r)", time={"end": 2000},
                output={"times": [1, 5]})
    deck["initial"]["maxwellians"] = [
        {"density": 2, "velocity": ["1e-6*sin(2*pi*x)"], "temperature": 1e-24}]
    done = run(deck, tmp_path / "run")
    rows = done.diagnostics
    np.testing.assert_allclose(rows["log_variance"], np.log(0.5e-12) - 2.4 * rows["time"],
                               atol=1e-4)
    np.testing.assert_allclose(rows["log_f2"] - rows["log_f2"][0], 2 * rows["time"], atol=1e-2)
    np.testing.assert_allclose(np.diff(rows["log_velocity_diameter"]), -1.2 * rows["dt"][1:],
                               atol=5e-3)
    assert all(np.isfinite(column).all() for column in rows.values())
    assert len(rows["time"]) < 100 and not done.warnings


@pytest.mark.parametrize("dim", [1, 2])
def test_the_diagnostics_of_a_gaussian(tmp_path, dim):
    """f = 3 N(x; 1, 0.4^2) N(v; 2 + x_1/2, 0.3^2), on a torus whose edge cuts through it."""
    squares = " + ".join(f"({x} - 1 + 8*({x} < -2))^2" for x in "xy"[:dim])
    flock = {"density": f"3*exp(-({squares})/0.32)/(0.32*pi)^({dim}/2)", "temperature": 0.09,
             "velocity": ["2 + (x + 8*(x < -2))/2", 0][:dim]}
    deck = {"model": "cucker-smale", "influence": 1, "frame": "local", "time": {"end": 0},
            "space": {"lower": -6, "upper": 2, "cells": [96] * dim}, "velocity": {"cells": 48},
            "initial": {"maxwellians": [flock]}}
    row = {name: column[0] for name, column in run(deck, tmp_path / "run").diagnostics.items()}
    log_peak, deviations = np.log(3) - dim * np.log(TAU * 0.4 * 0.3), 2 * 3.719
    expected = {"mass": 3, "momentum_x": 7.5, "variance": 0.04 + 0.09 * dim,
                "thermal_energy": 1.5 * 0.09 * dim, "bulk_energy": 1.5 * 0.04,
                "log_f2": log_peak + np.log(3 / 2**dim), "entropy": 3 * (log_peak - dim),
                "spread": 0.4 * np.sqrt(dim)}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert row["log_max_f"] == pytest.approx(log_peak, abs=0.02 * dim)
    assert row["space_diameter"] == pytest.approx(deviations * 0.4, rel=0.01)
    assert row["velocity_diameter"] == pytest.approx(deviations * np.sqrt(0.13), rel=0.01)
