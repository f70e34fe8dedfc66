"""The paper's scheme on a mesh whose cells differ in width."""

import h5py
import numpy as np
import pytest
from harness import assert_identical, kinflock, run
from kinflock import Run, line
from test_rey_tan import OMEGA, SMOOTH, TEMPERATURE, initial_density, initial_velocity

WAVY = "rey_tan.stretch=1/(1 + 0.6*cos(2*pi*x - 1))"  # widths differ by a factor of 4


def faces_of(snapshot):
    return np.r_[snapshot["x"] - snapshot["dx"] / 2, snapshot["x"][-1] + snapshot["dx"][-1] / 2]


@pytest.fixture(scope="module")
def wavy(tmp_path_factory):
    return run(SMOOTH, tmp_path_factory.mktemp("mesh") / "wavy", WAVY, OMEGA, "space.cells=[96]",
               "velocity.half_width=[2]", "time.end=0.2")


def test_the_cells_have_the_widths_asked_for(wavy):
    faces = faces_of(wavy.snapshot())
    count = faces + 0.6 * (np.sin(2 * np.pi * faces - 1) + np.sin(1)) / (2 * np.pi)
    np.testing.assert_allclose(count, np.linspace(0, 1, 97), atol=1e-7)


def test_mass_and_the_zero_moment_hold_to_round_off(wavy):
    first, last = wavy.snapshot(0), wavy.snapshot()
    assert abs(last["g"] - first["g"]).max() > 0.01 * first["g"].max()
    assert last["density"] @ last["dx"] == pytest.approx(first["density"] @ first["dx"], rel=1e-13)
    assert abs(last["g"] @ last["xi_x"] / last["g"].sum(axis=1)).max() < 1e-14


def test_the_first_row_and_snapshot_are_those_of_the_initial_data(wavy):
    first, row = wavy.snapshot(0), {name: values[0] for name, values in wavy.diagnostics.items()}
    np.testing.assert_allclose(first["density"], initial_density(first["x"]), rtol=1e-12)
    np.testing.assert_allclose(first["g"].sum(1) * np.diff(first["xi_x"]).mean(), first["density"])
    x = (np.arange(10000) + 0.5) / 10000 - 0.5
    rho, width = initial_density(x), np.sqrt(2 * np.pi * TEMPERATURE)
    exact = {"mass": 1, "momentum_x": 0.1, "space_diameter": 1 - 2e-4 / 0.6,
             "variance": TEMPERATURE + np.mean(rho * (initial_velocity(x) - 0.1)**2),
             "spread": np.sqrt(np.mean(rho * x**2)), "log_max_f": np.log(1.4 / width),
             "log_f2": np.log(np.mean(rho**2) / width / np.sqrt(2)),
             "entropy": np.mean(rho * (np.log(rho / width) - 0.5))}
    assert {name: row[name] for name in exact} == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("settings", [
    [OMEGA], ["model=motsch-tadmor", "influence=r < 0.21", "space.cells=[24]"],
    pytest.param(["influence=(1 + r)^(-0.5)"], marks=pytest.mark.slow)])
def test_an_even_mesh_gives_the_results_of_the_convolution(tmp_path, settings):
    plain = run(SMOOTH, tmp_path / "plain", *settings)
    even = run(SMOOTH, tmp_path / "even", *settings, "rey_tan.stretch=3")
    for name in ("x", "density", "velocity", "log_omega", "g"):
        np.testing.assert_allclose(even.snapshot()[name], plain.snapshot()[name], atol=1e-10)
    for name in ("mass", "variance", "log_max_f", "log_f2", "entropy", "space_diameter"):
        np.testing.assert_allclose(even.diagnostics[name], plain.diagnostics[name], rtol=1e-10)


@pytest.mark.parametrize("influence", [SMOOTH["influence"],
                                       pytest.param("2*(r < 0.21)", marks=pytest.mark.slow)])
def test_it_converges_to_the_default_scheme_s_solution(tmp_path, influence):
    common = (f"influence={influence}", "velocity.half_width=[0.8]")
    truth = run(SMOOTH, tmp_path / "truth", common[0], "scheme=high-order", "space.cells=[128]",
                "velocity.cells=[64]", "space.moving=false").snapshot()
    errors = []
    for cells in (64, 128):
        last = run(SMOOTH, tmp_path / str(cells), *common, WAVY, f"space.cells=[{cells}]",
                   f"velocity.cells=[{cells + 1}]").snapshot()
        errors.append([abs(last[name].ravel() - np.interp(
            last["x"], truth["x"], truth[name].ravel(), period=1)) @ last["dx"]
            for name in ("density", "velocity")])
    assert np.all(np.log2(np.divide(*errors)) > 0.85) and max(errors[1]) < 4e-3


def test_rank_counts_and_restarts_change_no_bit(tmp_path):
    whole = run(SMOOTH, tmp_path / "whole", WAVY)
    run(SMOOTH, tmp_path / "out", WAVY, "time.max_steps=7", ranks=3, expect=75)
    assert "rey_tan.stretch" in run(SMOOTH, tmp_path / "out", "--resume", expect=2).done.stderr
    assert_identical(whole, run(SMOOTH, tmp_path / "out", WAVY, "--resume"))


def test_a_jump_in_the_data_keeps_its_mass(tmp_path):
    first = run(SMOOTH, tmp_path / "out", WAVY, "time.end=0",
                "initial.maxwellians=[{density: 1 + (x > 0.3)*(x < 0.62), temperature: 1}]"
                ).snapshot()
    wanted = np.diff(faces_of(first) + faces_of(first).clip(0.3, 0.62))
    np.testing.assert_allclose(first["density"] * first["dx"], wanted, rtol=1e-4)


def test_individuals_keep_their_mass_place_and_bandwidth(tmp_path):
    (tmp_path / "two.csv").write_text("x,vx\n0.55,-1\n0.55,1\n")
    initial = {"particles": str(tmp_path / "two.csv"), "space_bandwidth": 0.05, "background": 1e-9}
    out = run({**SMOOTH, "initial": initial}, tmp_path / "out", WAVY, "space.cells=[200]",
              "time.end=0")
    first = out.snapshot()
    mass = first["density"] * first["dx"]
    assert mass.sum() == pytest.approx(2, rel=1e-7)
    assert mass @ first["x"] / 2 == pytest.approx(0.55, abs=1e-4)
    assert out.diagnostics["spread"][0] == pytest.approx(0.05, rel=0.01)


def test_an_array_has_a_row_for_each_cell(tmp_path):
    density, v = 1 + np.arange(23) / 10, np.linspace(-1, 1, 41)[:-1] + 0.025
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file["f"] = np.outer(density, np.exp(-v**2 / 0.08) / np.sqrt(0.08 * np.pi))
    initial = {"array": str(tmp_path / "f.h5"), "velocity_lower": [-1], "velocity_upper": [1]}
    first = run({**SMOOTH, "initial": initial}, tmp_path / "out", WAVY, "time.end=0").snapshot()
    np.testing.assert_allclose(first["density"], density, rtol=1e-5)


@pytest.mark.parametrize("setting, complaint", [
    ("rey_tan.stretch=x - 0.5", "must be positive"), ("rey_tan.stretch=exp(9*x)", "factor of 1000"),
    ("space.cells=[10001]", "10000 cells at most")])
def test_check_refuses_an_unfit_mesh(wavy, setting, complaint):
    assert complaint in kinflock("check", f"{wavy.directory}.yaml", WAVY, setting, expect=2).stderr


def test_pictures_put_the_mass_where_it_is(wavy):
    snapshot = Run(wavy.directory).snapshots[0]
    figure = line.distribution_figure("", [snapshot])
    assert np.array_equal(snapshot.widths[0], wavy.snapshot()["dx"])
    for axes in figure.axes[:2]:
        left, right, bottom, top = axes.images[0].get_extent()
        density = axes.images[0].get_array().mean(axis=0) * (top - bottom)
        assert (left, right) == pytest.approx((0, 1), abs=1e-12)
        x = (np.arange(len(density)) + 0.5) / len(density)
        assert abs(density - initial_density(x)).max() < 0.04
