"""Every deck in input/ is sound, and the answers in the gallery's comments are true."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness import KINFLOCK, ROOT, Run, environment, kinflock, run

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
def test_cluster_deck_runs_small(tmp_path):
    table = silent_run("cluster-3d", tmp_path, "space.cells=[16, 16, 16]", "time.end=2",
                       ranks=2).diagnostics
    assert table["variance"][-1] < 0.1 * table["variance"][0]


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path):
    for name, target in (("input", INPUT), ("tools", ROOT / "tools"),
                         ("build", Path(KINFLOCK).parent)):
        (tmp_path / name).symlink_to(target)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)
    done = subprocess.run(["bash", "-ec", "".join(blocks)], cwd=tmp_path, env=environment(),
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert all("space.lower" in line for line in done.stderr.splitlines() if "warning:" in line)
    assert "warning:" in done.stderr
    coarse, fine = np.array(re.findall(r"variance (\S+), peak density (\S+)", done.stdout), float)
    assert coarse == pytest.approx(fine, rel=0.01)
    log_max_f = Run(tmp_path / "output" / "chase").diagnostics["log_max_f"]
    assert log_max_f[-1] - log_max_f[0] > np.log(1e40)
    assert (tmp_path / "output" / "collision-2d" / "animation.gif").exists()
