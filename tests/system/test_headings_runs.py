"""Runs at constant speed: their bits, their warnings, their files and their refusals."""

import re

import numpy as np
import pytest
import yaml

from harness import assert_identical, kinflock, run
from test_headings import PHI, deck, solved

CLOUD = "exp(-((x - 9)^2 + (y - 10)^2)/0.8 + cos(theta))"
BEAM = {"side": "x-lower", "density": "1 + 0.5*sin(y + t)", "velocity": [1, 0], "temperature": 0.3}
GAS = {"maxwellians": [{"density": "exp(-((x - 11)^2 + (y - 10)^2))", "temperature": 0.3}]}
SLOW = ("window", "hunted")
DECKS = {
    "merged": deck("(2 + sin(pi*x/3))*exp(cos(theta - pi*y/3))", [40, 14], 1.5, model="vicsek",
                   influence=PHI, strength=0.2, noise=0.1, velocity={"cells": 18}),
    "window": deck(CLOUD, [60, 60], 2, (24, 24), "open", noise="0.5 + rho/9", diffusion=0.01,
                   forces={"speed": "2/(1 + rho/20)", "turning": "sin(t)"}, velocity={"cells": 12}),
    "channel": deck(None, [20, 14], 2, boundary=["open", "wall"], inflow=[BEAM], noise=0.3,
                    diffusion=0.02, forces={"speed": "1 + 0.2*sin(y) - rho/9"}),
    "mixed": deck(None, [40, 40], 1, (24, 24), "open", model="cucker-smale", influence=PHI,
                  motion="free", velocity={"cells": 12}, species=[
                      {"name": "steady", "motion": "constant-speed", "initial": {"f": CLOUD},
                       "noise": 0.4, "forces": {"speed": "exp(-rho/9)"}},
                      {"name": "free", "initial": GAS}])}
DECKS["channel"]["space"]["solid"] = "1.2 - hypot(x - 2, y - 3.1)"
DECKS["hunted"] = {**DECKS["mixed"], "species": [
    DECKS["mixed"]["species"][0],
    {"name": "hawk", "method": "individuals",
     "initial": {"points": [{"position": [8, 9], "velocity": [1, 1]}]}}]}


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in DECKS])
def test_the_bits_depend_on_neither_ranks_nor_restarts(tmp_path, name):
    whole = solved(tmp_path, DECKS[name], "output.every=0.6", quiet=False)
    run(DECKS[name], tmp_path / "parts", "output.every=0.6", "time.max_steps=5", ranks=2, expect=75)
    assert_identical(whole, run(DECKS[name], tmp_path / "parts", "output.every=0.6", "--resume",
                                ranks=4 if name in SLOW else 1))


def test_every_set_of_kernels_gives_the_same_answer(tmp_path):
    plain, usual = (run(DECKS["merged"], tmp_path / name, env={"KINFLOCK_KERNELS": name})
                    for name in ("baseline", "widest"))
    assert plain.snapshot()["f"] == pytest.approx(usual.snapshot()["f"], rel=1e-10)


def test_faint_noise_is_told_how_many_headings_it_needs(tmp_path):
    faint = deck("exp(cos(theta - 1))", [1, 1], 15, model="vicsek", influence=PHI, noise=0.004)
    done = solved(tmp_path, faint, quiet=False)
    assert "narrower than the headings" in done.warnings[0]
    needed = re.search(r"needs has reached (\d+)", done.warnings[0])[1]
    assert 100 < int(needed) < 200
    rows = solved(tmp_path, faint, f"velocity.cells={needed}", name="again").diagnostics
    assert rows["variance"][-1] == pytest.approx(0.004, rel=0.01)


def test_a_cold_start_that_noise_widens_does_not_warn(tmp_path):
    cold = {"maxwellians": [{"density": 1, "velocity": [1, 0], "temperature": 0}]}
    rows = solved(tmp_path, deck(cold, [1, 1], 2, noise=0.5)).diagnostics
    assert rows["order_parameter"][-1] == pytest.approx(np.exp(-1), rel=5e-3)


def test_too_few_cells_warn(tmp_path):
    done = run(deck("0.01 + (abs(x - 3) < 0.4)", [16, 1], 0.5, noise=0.5), tmp_path / "run")
    assert "raise space.cells" in done.warnings[0]


def test_the_files_agree_with_f(tmp_path):
    two = deck(None, [12, 10], 0.5, noise=1, forces={"speed": 2}, species=[
        {"name": "a", "initial": {"f": "2 + sin(pi*x/3)*cos(theta)"}},
        {"name": "b", "initial": {"f": "1 + sin(theta)", "perturbation": 0.01}}])
    done = solved(tmp_path, two)
    last, row = done.snapshot(), {name: values[-1] for name, values in done.diagnostics.items()}
    f, theta, volume = last["f"], last["theta"], 0.3 * 2 * np.pi / 32
    assert f.shape == (10, 12, 32) and theta == pytest.approx(np.pi * (np.arange(32) / 16 - 1))
    assert f == pytest.approx(last["species/a/f"] + last["species/b/f"])
    assert np.ptp(done.snapshot(0)["species/b/density"]) > 0.01
    assert last["density"] == pytest.approx(2 * np.pi * f.mean(-1))
    assert last["velocity"][..., 1] == pytest.approx(2 * f @ np.sin(theta) / f.sum(-1))
    assert row["entropy"] == pytest.approx(volume * (f * np.log(f)).sum())
    assert row["log_f2"] == pytest.approx(np.log(volume * (f * f).sum()))
    assert row["log_max_f"] == pytest.approx(np.log(f.max()))
    assert row["order_parameter"] == pytest.approx(abs((f @ np.exp(1j * theta)).sum()) / f.sum())
    assert row["velocity_diameter"] == pytest.approx(4, rel=0.01)
    assert "free_energy" not in row


def test_a_run_starts_from_a_snapshot_with_any_number_of_headings(tmp_path):
    start = deck("(2 + sin(pi*x/3))*exp(cos(theta - pi*y/3))", [14, 16], 0.5, noise=1)
    last = run(start, tmp_path / "first")
    f, again = last.snapshot()["f"], f"initial.array={last.snapshot_paths[-1]}"
    for count, step, tolerance in ((32, 1, 1e-12), (16, 2, 1e-3)):
        found = run(start, tmp_path / str(count), again, f"velocity.cells={count}").snapshot(0)
        assert found["f"] == pytest.approx(f[..., ::step], rel=tolerance)
    assert "estimated errors" in kinflock("verify", tmp_path / "32").stdout
    for wrong, cause in (("space.cells=[16,14]", "shape (14, 16,"), ("space.upper=9", "x and y")):
        assert cause in run(start, tmp_path / "bad", again, wrong, expect=2).done.stderr


def test_a_peak_that_is_cut_where_theta_ends_warns(tmp_path):
    done = run(deck("exp(-(theta - pi)^2)", [1, 1], 0), tmp_path / "run")
    assert "wraps round" in done.warnings[0]


def test_verify_blames_too_few_headings(tmp_path):
    few = deck("(2 + sin(pi*x/3))*exp(cos(theta))", [32, 1], 4, model="vicsek", influence=PHI,
               noise=0.06, velocity={"cells": 14})
    run(few, tmp_path / "run")
    advice = kinflock("verify", tmp_path / "run").stdout
    count = re.search(r"'velocity.cells=\[(\d+),\1\]'", advice)
    assert "limited by: velocity cells" in advice and int(count[1]) > 14


def test_a_parameter_may_still_be_named_theta(tmp_path):
    old = deck({"f": "exp(-(vx - theta)^2 - vy^2)", "velocity_lower": -5, "velocity_upper": 5},
               [3, 3], 0, motion="free", parameters={"theta": 0.5})
    rows = run(old, tmp_path / "run").diagnostics
    assert rows["momentum_x"][0] == pytest.approx(0.5 * rows["mass"][0])


@pytest.mark.parametrize("keys, key, way_out", [
    (["forces.drag=1"], "forces.drag", "make it 0"),
    (["forces.propulsion=1"], "forces.propulsion", "forces.speed"),
    (["frame=local"], "frame", "leave this key out"),
    (["scheme=mcu"], "scheme", "leave this key out"),
    (["precision=single"], "precision", "leave this key out"),
    (["velocity.half_width=3"], "velocity.half_width", "leave this key out"),
    (["velocity.cells=33"], "velocity.cells", "such as 34"),
    (["velocity.cells=[32, 16]"], "velocity.cells", "one number"),
    (["space.moving=true"], "space.moving", "stays still"),
    (["initial.omega=2"], "initial.omega", "leave this key out"),
    (["initial.velocity_lower=-1"], "initial.velocity_lower", "functions of v"),
    (["initial.f=exp(-vx^2)"], "initial.f", "theta"),
    (["initial.f=cos(theta)"], "initial.f", "negative"),
    (["parameters.theta=1", "noise=theta", "initial.f=1"], "initial.f", "rename"),
    (["space={lower: [0, 0, 0], upper: 1, cells: 4}"], "motion", "method: individuals"),
    (["space={lower: [0], upper: 1, cells: 4}"], "motion", "one cell"),
    (["motion=free", "diffusion=1"], "diffusion", "motion: constant-speed"),
    (["motion=free", "model=vicsek", "influence=1"], "model", "motion: constant-speed")])
def test_keys_that_mean_nothing_are_refused_with_the_way_out(tmp_path, keys, key, way_out):
    path = tmp_path / "deck.yaml"
    given = deck({"maxwellians": [{"density": 1, "temperature": 1}]}, [4, 4], 1)
    if keys[0].startswith("space="):
        given["space"], keys = yaml.safe_load(keys[0].removeprefix("space=")), []
    if keys and keys[0].startswith("parameters"):
        given["parameters"] = {"theta": 2}
    if keys and keys[0].startswith("initial.velocity"):
        given["initial"] = {"f": "1"}
    path.write_text(yaml.safe_dump(given))
    message = kinflock("check", path, *keys, expect=2).stderr
    assert f"{key}: " in message and way_out in message
