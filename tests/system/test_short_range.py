"""An influence that reaches less far than a flock is wide, against particles."""

import particles
from harness import run


def errors_of(tmp_path, deck, count):
    """The worst error in the moments. The particles' own is under 1e-3."""
    problem = particles.read_deck(deck)
    swarm = particles.quadrature(problem, space=count, velocity=24)
    swarms = particles.solve(problem, swarm, mesh=2 * count, tolerance=1e-5)
    done = run(deck, tmp_path / "run")
    errors = particles.run_errors(done.directory, particles.summarise(problem, swarms))
    return done, max(errors[name] for name in ("density", "momentum", "variance"))


def test_streams_that_shear_each_other_get_a_frame_each(tmp_path):
    """In one frame the colder is under a cell wide at one velocity, and 2% wrong."""
    deck = {"model": "cucker-smale", "influence": "max(0, 1 - r/0.5)", "time": {"end": 2},
            "space": {"lower": [-4], "upper": [5], "cells": [64], "boundary": "open"},
            "initial": {"maxwellians": [
                {"density": "exp(-(x - 1.3)^2/0.488)", "velocity": ["-0.6 + 0.1*tanh(x - 1.3)"],
                 "temperature": 0.0116},
                {"density": "0.8*exp(-(x + 0.6)^2/1.34)", "velocity": [0.7],
                 "temperature": 0.0018}]}}
    done, error = errors_of(tmp_path, deck, 400)
    assert error < 2e-3 and not done.warnings


def test_a_settled_flock_loses_its_variance_at_the_right_rate(tmp_path):
    """That rate goes as the kernel's second moment, and the variance falls by e^13."""
    deck = {"model": "motsch-tadmor", "influence": "max(0, 1 - r^2)^2", "time": {"end": 8},
            "space": {"lower": [-9], "upper": [6], "cells": [96], "boundary": "open"},
            "initial": {"maxwellians": [
                {"density": "exp(-(x + 0.7)^2)", "velocity": [0.3], "temperature": 0.00243},
                {"density": "0.4*exp(-(x + 0.8)^2/0.194)", "velocity": [-0.6],
                 "temperature": 0.00137},
                {"density": "0.7*exp(-(x - 0.2)^2/0.449)", "velocity": ["-0.4 - 0.4*tanh(x - 0.2)"],
                 "temperature": 0.16}]}}
    done, error = errors_of(tmp_path, deck, 600)
    assert error < 0.01 and not done.warnings


def test_roughness_that_the_grid_has_smoothed_away_is_warned_of(tmp_path):
    """The cold stream is squeezed into less than a cell, though the density looks smooth."""
    deck = {"model": "motsch-tadmor", "influence": "r < 0.5", "time": {"end": 3},
            "space": {"lower": [-7], "upper": [6], "cells": [128], "boundary": "open"},
            "velocity": {"cells": [48]},
            "initial": {"maxwellians": [
                {"density": "exp(-(x - 1.4)^2/0.736)", "velocity": ["-1.1 - 0.5*tanh(x - 1.4)"],
                 "temperature": 0.881},
                {"density": "1.2*exp(-(x + 0.8)^2/0.193)", "velocity": [0.3],
                 "temperature": 0.00226}]}}
    done, error = errors_of(tmp_path, deck, 600)
    assert error > 0.01 and "raise space.cells" in done.warnings[0]
