"""What every run must keep, whatever its data, and what must not matter."""

import numpy as np
import pytest

from flocks import Phase, wave
from harness import assert_identical, run


def random_deck(seed):
    """One to three flocks: warm or cold, smooth or cut off, on grids of awkward sizes."""
    random = np.random.default_rng(seed)
    dim = 1 + seed % 3
    cells = random.choice([[37, 61, 83], [13, 17, 19], [7, 9, 11]][dim - 1], dim).tolist()
    nodes = random.choice([[17, 32, 45], [11, 14, 16], [8, 9, 10]][dim - 1], dim).tolist()

    def flock():
        squares = " + ".join(f"({x} - {random.uniform(-0.4, 0.4)})^2" for x in "xyz"[:dim])
        shape = random.choice([f"exp(-8*({squares}))", f"max(0, 0.3 - ({squares}))",
                               f"({squares}) < 0.2" if dim < 3 else f"0.01 + exp(-4*({squares}))"])
        velocity = [f"{random.normal()} + {random.normal(0, 0.3)}*sin(pi*{x})"
                    for x in random.choice(list("xyz"[:dim]), dim)]
        return {"density": f"{10**random.uniform(-1, 1)}*({shape})", "velocity": velocity,
                "temperature": 10**random.uniform(-4, -0.5)}

    return {"model": str(random.choice(["cucker-smale", "cucker-smale", "motsch-tadmor"])),
            "influence": str(random.choice(["1/(1 + r^2)", "2*(r < 0.6)", "max(0, 1 - r)^2"])),
            "frame": ["auto", "local", "global", "auto", "fixed"][seed % 5],
            "scheme": "mcu" if seed % 7 == 6 else "high-order",
            "space": {"lower": -1, "upper": 1, "cells": cells, "moving": seed % 11 != 4,
                      "boundary": "open" if seed % 4 == 3 else "periodic"},
            "velocity": {"cells": nodes},
            "initial": {"maxwellians": [flock() for _ in range(random.integers(1, 4))]},
            "time": {"end": [3, 1, 0.4][dim - 1]},
            "output": {"every": [1, 0.5, 0.2][dim - 1], "distribution": True,
                       "diagnostics_every": 1}}


def slow(values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("seed", [*range(15), *slow(range(15, 120))])
def test_positivity_mass_momentum_and_the_zero_moment(tmp_path, seed):
    deck = random_deck(seed)
    done = run(deck, tmp_path / "run")
    rows = done.diagnostics
    assert all(np.isfinite(column).all() for column in rows.values())
    mass = rows["mass"][0]
    np.testing.assert_allclose(rows["mass"] + rows["mass_lost"], mass, rtol=1e-12)
    # Alignment never widens the range of velocities.
    assert rows["variance"].max() < len(deck["space"]["cells"]) * rows["velocity_diameter"][0]**2
    if deck["space"]["boundary"] == "periodic":
        # A shift restores the momentum by force, so it is the shift that shows what transport lost.
        # It loses most where crossing streams are held to the local frame.
        assert rows["shift_error"].max() < (1e-3 if deck["frame"] == "local" else 1e-4)
    if deck["space"]["boundary"] == "periodic" and deck["model"] == "cucker-smale":
        for name in (name for name in rows if name.startswith("momentum")):
            assert np.ptp(rows[name]) < 1e-12 * mass * np.sqrt(rows["variance"][0])
    for number in range(len(done.snapshot_paths)):
        snapshot = done.snapshot(number)
        assert all(np.isfinite(snapshot[name]).all() for name in ("velocity", "temperature"))
        g, xi = snapshot["g"], Phase(snapshot).xi
        assert g.min() >= 0
        nodes = tuple(range(len(xi), 2 * len(xi)))
        for axis in xi if deck["frame"] == "local" else []:
            assert abs((g * axis).sum(nodes)).max() < 1e-12 * g.sum(nodes).max() * axis.max()


@pytest.mark.parametrize("seed, counts", [
    (0, [2, 3, 6]), (1, [2, 3, 6]), (11, [2, 6]), (7, [6]), (2, [3]),
    *[pytest.param(seed, [2, 3, 4, 6], marks=pytest.mark.slow) for seed in range(12, 30)]])
def test_the_rank_count_changes_no_bit(tmp_path, seed, counts):
    deck = random_deck(seed)
    deck["space"]["cells"][-1] = max(deck["space"]["cells"][-1], 11)
    alone = run(deck, tmp_path / "1")
    for ranks in counts:
        assert_identical(alone, run(deck, tmp_path / str(ranks), ranks=ranks))


def test_a_snapshots_local_frame_is_the_mean_velocity(tmp_path):
    last = run(wave([12, 10], 16, frame="local"), tmp_path / "run").snapshot()
    np.testing.assert_allclose(last["drift"] + last["frame_velocity"], last["velocity"], rtol=0,
                               atol=1e-14)


def test_ghosts_that_travel_in_many_slices_change_no_bit(tmp_path):
    deck = wave([7, 8, 9], [16, 15, 17], frame="local", time={"end": 0.1})
    assert_identical(run(deck, tmp_path / "1"), run(deck, tmp_path / "4", ranks=4))


@pytest.mark.parametrize("frame", ["local", "global"])
def test_every_instruction_set_gives_the_same_answer(tmp_path, frame):
    deck = wave([7, 8, 9], [9, 10, 11], frame=frame, time={"end": 0.2})
    widest = run(deck, tmp_path / "widest").snapshot()
    runnable = ["avx512", "avx2", "baseline"]
    runnable = runnable[runnable.index(widest["kernels"].decode()):]
    for name in ("avx2", "baseline"):
        other = run(deck, tmp_path / name, env={"KINFLOCK_KERNELS": name}).snapshot()
        assert other["kernels"].decode() == (name if name in runnable else "baseline")
        np.testing.assert_allclose(other["g"], widest["g"], atol=1e-10 * widest["g"].max())


def meeting(dim, model, length=1, time=1, mass=1, shift=0, boost=0, mirror=1, swap=False):
    """Two flocks that cross and settle, in other units and seen by another observer."""
    names = "yx" if swap else "xy"
    x, y = (f"(({name} - {shift})/{length * mirror})" for name in names)
    across = f" - {y}^2/0.5" if dim == 2 else ""
    speed = mirror * length / time

    def ordered(values):
        return values[:dim][::-1] if swap else values[:dim]

    def flock(weight, centre, velocity):
        return {"density": f"{weight * mass / length**dim}*exp(-({x} - {centre})^2/0.3{across})",
                "velocity": ordered([f"{boost} + {speed}*({v})" for v in velocity]),
                "temperature": 0.05 * speed**2}

    strength = 1 / time / mass if model == "cucker-smale" else 1
    return {"model": model, "influence": f"{strength}/(1 + (r/{length})^2)",
            "space": {"lower": shift - 3.5 * length, "upper": shift + 3.5 * length,
                      "boundary": "open", "cells": [96] if dim == 1 else ordered([28, 24])},
            "velocity": {"cells": [64] if dim == 1 else ordered([24, 20])},
            "initial": {"maxwellians": [flock(1.5, -0.6, [0.6, f"0.1*tanh({x})"]),
                                        flock(1, 0.7, [-0.4, 0.1])]},
            "time": {"end": (6 if dim == 1 else 1.5) * time}}


CHANGES = [{"length": 3e4}, {"length": 1e-7}, {"time": 1e5}, {"time": 1e-6}, {"mass": 400},
           {"mass": 1e-20}, {"shift": 1000}, {"boost": 300}, {"mirror": -1}]


@pytest.mark.parametrize("dim, model, changes", [
    (1, "cucker-smale", CHANGES),
    (1, "motsch-tadmor", [{"length": 1e3, "mass": 1e9, "shift": -7e3, "boost": 5e3}]),
    (2, "cucker-smale", [{"length": 50, "time": 3, "mass": 400, "boost": 12, "mirror": -1},
                         {"swap": True}]),
])
def test_units_and_the_observer_do_not_matter(tmp_path, dim, model, changes):
    plain = run(meeting(dim, model), tmp_path / "plain")
    expected = plain.snapshot()
    assert dim > 1 or np.ptp(plain.diagnostics["local_frame"]) == 1
    for number, change in enumerate(changes):
        seen = run(meeting(dim, model, **change), tmp_path / str(number))
        length, time, mass, mirror = (change.get(key, 1)
                                      for key in ("length", "time", "mass", "mirror"))
        shift, boost, last = change.get("shift", 0), change.get("boost", 0), seen.snapshot()
        density = last["density"] * length**dim / mass
        velocity = (last["velocity"] - boost) * mirror * time / length
        x = (last["x"] - shift - boost * last["time"]) * mirror / length
        if mirror < 0:
            density, velocity, x = np.flip(density), np.flip(velocity, tuple(range(dim))), x[::-1]
        if "swap" in change:
            density, velocity, x = density.T, velocity.transpose(1, 0, 2)[..., ::-1], last["y"]
        # The velocity axes are swept in turn, so their order shows in the truncation error.
        bound = 2e-4 if "swap" in change else 1e-9
        assert last["step"] == expected["step"] and len(seen.warnings) == len(plain.warnings)
        assert abs(x - expected["x"]).max() < bound, change
        assert abs(density - expected["density"]).max() < bound, change
        assert abs((velocity - expected["velocity"]) * density[..., None]).max() < bound, change
        variance = seen.diagnostics["variance"][-1] * (time / length)**2
        assert variance == pytest.approx(plain.diagnostics["variance"][-1], rel=10 * bound), change
