"""Every deck in input/ is sound, and the answers in the gallery's comments are true."""

import numpy as np
import pytest

from harness import ROOT, kinflock, run
from showcase import steady_order, steady_speed

INPUT = ROOT / "input"


def silent_run(name, tmp_path, *overrides, ranks=1):
    result = run(INPUT / f"{name}.yaml", tmp_path / "out", *overrides, ranks=ranks)
    assert result.warnings == []
    return result


def group(snapshot, chosen):
    """The centre and the variance of velocity of the part of a 1D flock in the chosen cells."""
    weights = snapshot["density"] * chosen / (snapshot["density"] @ chosen)
    velocity = snapshot["velocity"][:, 0]
    return (weights @ snapshot["x"],
            weights @ (snapshot["temperature"] + (velocity - weights @ velocity) ** 2))


@pytest.mark.parametrize("deck", sorted(INPUT.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_deck_passes_the_check(deck):
    ranks = ["--ranks", 512] if deck.stem == "cluster-3d" else []
    assert "warning:" not in kinflock("check", deck, *ranks).stderr


def test_two_flocks_pass_and_align(tmp_path):
    result = silent_run("two-flocks", tmp_path)
    variance, last = result.diagnostics["variance"], result.snapshot()
    assert variance[0] / variance[-1] == pytest.approx(2e8, rel=0.1)
    heavier = last["x"][last["density"].argmax()]
    assert heavier > group(last, np.ones(len(last["x"])))[0]


def test_slow_decay_of_phi_makes_one_flock(tmp_path):
    last = silent_run("flock-or-split", tmp_path).snapshot()
    assert 2 * group(last, last["x"] > 0)[0] == pytest.approx(3 * np.e - 1, abs=0.2)


def test_fast_decay_of_phi_splits_it(tmp_path):
    result = silent_run("flock-or-split", tmp_path, "influence=1/(1 + r)^2")
    last = result.snapshot()
    assert 1 / 9 < result.diagnostics["variance"][-1] < 1.15 / 9
    assert group(last, last["x"] > 0)[1] < 1e-4


def test_below_the_threshold_the_peak_is_finite(tmp_path):
    last = silent_run("critical-threshold", tmp_path).snapshot()
    assert last["density"].max() == pytest.approx(4, rel=0.02)


def test_above_the_threshold_the_flow_folds(tmp_path):
    deck = tmp_path / "folding.yaml"
    text = (INPUT / "critical-threshold.yaml").read_text()
    deck.write_text(text.replace("0.75", "3").replace("0.00001", "0.002"))
    result = run(deck, tmp_path / "out")
    assert result.warnings == []
    # Just right of the middle, the flow runs inwards at first, and outwards once it has crossed.
    before, after = (result.snapshot(number)["velocity"][140, 0] for number in (0, 2))
    assert before < 0 < after
    assert result.diagnostics["variance"][-1] < 1e-8


@pytest.mark.parametrize("model, large, small", [
    ("motsch-tadmor", (300, 400), (300, 400)), ("cucker-smale", (100, 130), (1, 1.15))])
def test_small_flock_cools_in_one_model_alone(tmp_path, model, large, small):
    last = silent_run("small-flock", tmp_path, f"model={model}").snapshot()
    for chosen, (least, most) in ((last["x"] < 2, large), (last["x"] > 2, small)):
        assert least < 0.04 / group(last, chosen)[1] < most


@pytest.mark.slow
def test_flocks_in_the_plane_leave_together(tmp_path):
    table = silent_run("collision-2d", tmp_path, ranks=2).diagnostics
    velocity = [table[f"momentum_{axis}"][-1] / table["mass"][-1] for axis in "xy"]
    assert velocity == pytest.approx([0.2, 0.5], abs=1e-4)
    assert table["variance"][-1] < 1e-3 * table["variance"][0]


@pytest.mark.slow
def test_spinning_flock_stops(tmp_path):
    table = silent_run("flock-3d", tmp_path, ranks=2).diagnostics
    assert np.polyfit(table["time"], table["log_variance"], 1)[0] == pytest.approx(-1.6, abs=0.05)


@pytest.mark.slow
def test_the_birds_become_one_flock(tmp_path):
    variance = silent_run("birds", tmp_path, ranks=2).diagnostics["variance"]
    assert variance[-1] < 1e-5 * variance[0]


def test_the_exact_curve_of_the_transition():
    assert steady_speed(0.2) == pytest.approx(0.767058, abs=1e-6)
    assert steady_speed(0.3544) == 0 < steady_speed(0.3543)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.2, 0.32, 0.42])
def test_the_crowd_orders_below_the_critical_noise(tmp_path, noise):
    last = silent_run("transition", tmp_path, f"noise={noise}").snapshot()
    assert np.hypot(*last["velocity"][0, 0]) == pytest.approx(steady_speed(noise), abs=5e-3)


@pytest.mark.slow
def test_the_band_travels_through_a_gas_at_rest(tmp_path):
    result = silent_run("band", tmp_path, ranks=2)
    before, last = result.snapshot(-5), result.snapshot()
    assert last["density"].max() == pytest.approx(before["density"].max(), rel=0.05)
    assert last["density"].max() > 15 * last["density"].min()
    # In a steady wave of speed c, the momentum less c times the density is the same everywhere.
    places = [each["x"][each["density"].argmax()] for each in (before, last)]
    speed = np.diff(places)[0] / (last["time"] - before["time"])
    slope, _ = np.polyfit(last["density"], last["density"] * last["velocity"][:, 0], 1)
    assert slope == pytest.approx(speed, rel=0.04) and abs(last["velocity"]).min() < 0.02


@pytest.mark.slow
def test_the_mill_circles_an_empty_core(tmp_path):
    last = silent_run("mill", tmp_path, ranks=2).snapshot()
    x, y = np.meshgrid(last["x"], last["y"])
    radius, density = np.hypot(x, y), last["density"]
    around = (x * last["velocity"][..., 1] - y * last["velocity"][..., 0]) / radius
    assert np.average(around, weights=density) > 0.8
    assert density[radius < 0.2].max() < 0.1 * density.max()


@pytest.mark.slow
def test_the_herd_follows_its_leaders(tmp_path):
    table = silent_run("herd", tmp_path, ranks=2).diagnostics
    herd, leaders = ((table[f"{name}.momentum_x"] + 1j * table[f"{name}.momentum_y"])[-1]
                     / table[f"{name}.mass"][-1] for name in ("herd", "leaders"))
    assert leaders == pytest.approx(np.exp(2j) / (2 + 0.25j), abs=1e-3)
    assert abs(herd - leaders) < 0.3 * abs(leaders)


@pytest.mark.slow
def test_the_flock_turns_along_the_corridor(tmp_path):
    table = silent_run("corridor", tmp_path, ranks=2).diagnostics
    np.testing.assert_allclose(table["mass"], table["mass"][0], rtol=1e-12)
    assert abs(table["momentum_y"][-1]) < 0.3 * table["momentum_x"][-1]


@pytest.mark.slow
def test_cold_flocks_cross_in_the_plane(tmp_path):
    last = silent_run("crossing-2d", tmp_path, ranks=2).snapshot()
    row, column = np.unravel_index(last["density"].argmax(), last["density"].shape)
    assert last["y"][row] < -1 and last["velocity"][row, column, 1] < -0.3
    assert last["temperature"][row, column] < 1e-5


@pytest.mark.parametrize("noise, speed", [(0.25, 0.831), (0.48, 0.279), (0.54, 0)])
def test_order_at_constant_speed_sets_in_at_one_half(tmp_path, noise, speed):
    last = silent_run("onset", tmp_path, f"noise={noise}").snapshot()
    assert steady_order(noise) == pytest.approx(speed, abs=1e-3)
    assert np.hypot(*last["velocity"][0, 0]) == pytest.approx(speed, abs=1e-3)


def test_ordered_bands_cross_a_disordered_gas(tmp_path):
    result = silent_run("travelling-bands", tmp_path, "time.end=200", "output.every=198")
    before, last = (result.snapshot(number) for number in (1, 2))
    density, speed = last["density"][0], last["velocity"][0, :, 0]
    assert density.max() > 10 * density.min()
    assert speed[density.argmax()] > 0.7 and abs(speed[density.argmin()]) < 0.05
    assert -np.diff(density).min() > 2 * np.diff(density).max()
    moved = last["x"][density.argmax()] - before["x"][before["density"].argmax()]
    assert moved / 2 == pytest.approx(0.86, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("speed, gathers", [("2*(1 - rho)", True), (0.84, False)])
def test_only_a_crowd_that_slows_down_gathers(tmp_path, speed, gathers):
    density = silent_run("clusters", tmp_path, f"forces.speed={speed}").snapshot()["density"]
    jammed, thin = (density > 0.95).mean(), (density < 0.3).mean()
    assert min(jammed, thin) > 0.3 if gathers else np.ptp(density) < 0.01


def turning(snapshot):
    """Each individual's distance from their centre, and the sine of its heading about that."""
    x, v = (snapshot[f"individuals/{name}"] @ [1, 1j] for name in ("position", "velocity"))
    return abs(x - x.mean()), np.sin(np.angle(v / (x - x.mean())))


@pytest.mark.slow
def test_dorsognas_mill_goes_both_ways_round_an_empty_core(tmp_path):
    radius, sine = turning(silent_run("dorsogna", tmp_path).snapshot())
    assert radius.min() > 0.4 * radius.max()
    assert abs(sine).mean() > 0.95 and 0.3 < (sine > 0).mean() < 0.7


@pytest.mark.slow
@pytest.mark.parametrize("angle, mills", [("pi/4", True), ("pi", False)])
def test_only_a_blind_angle_fills_the_ring(tmp_path, angle, mills):
    last = silent_run("blind-angle", tmp_path, f"sight.angle={angle}").snapshot()
    bearing = np.angle(last["individuals/position"] @ [1, 1j])
    assert (max(abs(np.exp(1j * n * bearing).mean()) for n in (1, 2)) < 0.35) == mills
    assert not mills or turning(last)[1].mean() > 0.6


@pytest.mark.slow
def test_the_predator_opens_a_hole(tmp_path):
    last = silent_run("predator", tmp_path, "time.end=6", ranks=2).snapshot()
    (x, y), = last["species/predator/individuals/position"]
    density = last["species/swarm/density"]
    assert np.hypot(x, y) < 0.5
    assert density[abs(last["y"] - y).argmin(), abs(last["x"] - x).argmin()] < 0.1 * density.max()


@pytest.mark.slow
def test_cluster_deck_runs_small(tmp_path):
    table = silent_run("cluster-3d", tmp_path, "space.cells=[16, 16, 16]", "time.end=2",
                       ranks=2).diagnostics
    assert table["variance"][-1] < 0.1 * table["variance"][0]
