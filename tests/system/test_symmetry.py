"""No axis, side or heading is special, and a warning says whom it concerns."""

import re

import numpy as np
import pytest

from harness import run


def test_more_nodes_along_one_axis_do_not_spoil_the_other(tmp_path):
    deck = {"model": "motsch-tadmor", "influence": 1, "noise": 0.06, "time": {"end": 1.7},
            "forces": {"potential": "0.8*(x^2 + y^2)"},
            "space": {"lower": -2.5, "upper": 2.5, "cells": [24, 24], "boundary": "open"},
            "initial": {"maxwellians": [{"density": "exp(-(x^2 + y^2)/0.6)",
                                         "temperature": 0.125}]}}
    for nodes in ([32, 14], [14, 32]):
        rows = run(deck, tmp_path / str(nodes[0]), f"velocity.cells={nodes}").diagnostics
        assert rows["variance"][-1] == pytest.approx(0.288501, rel=3e-3)  # the moment equations


@pytest.mark.parametrize("boundary", ["wall", "open", "periodic"])
def test_the_frames_switch_alike_in_a_mirror(tmp_path, boundary):
    def rows(side):
        x = f"({side}*x)"
        flock = {"density": f"0.8*exp(-({x} + 0.6)^2/0.7)", "temperature": 0.002,
                 "velocity": [f"{side}*(0.25 + 0.3*sin(pi*{x}/2 + 3.7))"]}
        deck = {"model": "cucker-smale", "influence": "2*exp(-r^2)", "velocity": {"cells": 48},
                "space": {"lower": [-2], "upper": [2], "cells": [35], "boundary": boundary},
                "forces": {"potential": f"0.76*({x} - 0.3)^2", "drag": 0.14},
                "initial": {"maxwellians": [flock]}, "time": {"end": 3}}
        return run(deck, tmp_path / str(side)).diagnostics

    one, other = rows(1), rows(-1)
    assert np.ptp(one["local_frame"]) == 1
    np.testing.assert_array_equal(one["local_frame"], other["local_frame"])
    np.testing.assert_allclose(one["variance"], other["variance"], rtol=1e-3)


def propelled(propulsion, nodes, end):
    flock = {"density": 1, "velocity": ["0.7*cos(pi/9)", "0.7*sin(pi/9)"], "temperature": 0.05}
    return {"model": "motsch-tadmor", "influence": 1, "noise": 0.2, "transport": False,
            "forces": {"propulsion": propulsion},
            "space": {"lower": 0, "upper": 1, "cells": [3, 3]},
            "velocity": {"cells": nodes}, "initial": {"maxwellians": [flock]}, "time": {"end": end},
            "output": {"diagnostics_every": 100}}


def turn_of(done):
    rows = done.diagnostics
    return abs(np.degrees(np.arctan2(rows["momentum_y"][-1], rows["momentum_x"][-1])) - 20)


def test_a_flock_keeps_its_heading_or_is_told_how_far_it_has_turned(tmp_path):
    fine = run(propelled(2, 32, 30), tmp_path / "fine")
    assert turn_of(fine) < 0.15 and not fine.warnings
    coarse = run(propelled(2, 16, 20), tmp_path / "coarse")
    told, = re.findall(r"velocity\.cells.*the turn has reached (\S+) degrees", coarse.done.stdout)
    assert float(told) == pytest.approx(turn_of(coarse), rel=0.3)


def test_strong_propulsion_takes_the_better_frame_and_blames_no_transport(tmp_path):
    deck = propelled(10, 24, 1)
    done, local = run(deck, tmp_path / "auto"), run(deck, tmp_path / "local", "frame=local")
    assert done.diagnostics["local_frame"][-1] == 0
    assert abs(done.diagnostics["energy_error"][-1]) < abs(local.diagnostics["energy_error"][-1])
    assert done.warnings and not any("transport" in line for line in done.warnings)


def test_a_warning_ends_with_its_species_and_its_size(tmp_path):
    def species(name, velocity):
        return {"name": name, "initial": {"maxwellians": [
            {"density": "exp(-4*x^2)", "velocity": [velocity], "temperature": 0.01}]}}

    deck = {"model": "none", "species": [species("still", 0), species("swift", 1)],
            "space": {"lower": [-3], "upper": [3], "cells": [96], "boundary": "open",
                      "moving": False}, "velocity": {"cells": 32}, "time": {"end": 2.5}}
    run(deck, tmp_path / "run", "time.end=2.4", "output.times=[]")
    done = run(deck, tmp_path / "run", "--resume")
    told, = re.findall(r"In species swift, the mass lost has reached (\S+)%\n", done.done.stdout)
    mass = done.diagnostics["swift.mass"]
    assert float(told) == pytest.approx(100 * (1 - mass[-1] / mass[0]), rel=0.01)
