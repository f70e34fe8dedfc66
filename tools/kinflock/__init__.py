"""Runs, steers and sweeps kinflock, and reads what it writes.

    flock = kinflock.Simulation("flock.yaml")   # in this process; a dict serves as a deck too
    flock.advance(2.0)
    flock.density, flock.diagnostics["variance"], flock.warnings
    flock.set({"noise": 0.1})

    run = kinflock.run("flock.yaml", "output")  # or kinflock.Run("output"), which needs no MPI
    run.diagnostics["variance"]     # a column of diagnostics.csv
    last = run.snapshots[-1]
    last.density[:]                 # fields are read when sliced, and only as far as sliced
    last.f([0.0, 0.1])              # f in every cell, at two velocities
    last.species["herd"].density[:] # a species is read in the same way
    last.individuals.position[:]    # under method: individuals

    runs = kinflock.sweep("flock.yaml", {"noise": [0.1, 0.2]}, "sweep")
"""

from .decks import InputError
from .jobs import run, sweep
from .reader import Field, Individuals, ReadError, Run, Snapshot
from .simulation import Members, Simulation, Species

__all__ = ["Field", "Individuals", "InputError", "Members", "ReadError", "Run", "Simulation",
           "Snapshot", "Species", "run", "sweep"]
