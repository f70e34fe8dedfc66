"""Reads what kinflock writes.

    run = kinflock.Run("output")
    run.diagnostics["variance"]     # a column of diagnostics.csv
    last = run.snapshots[-1]
    last.density[:]                 # fields are read when sliced, and only as far as sliced
    last.f([0.0, 0.1])              # f in every cell, at two velocities
    last.species["herd"].density[:] # a species is read in the same way
    last.individuals.position[:]    # under method: individuals
"""

from .reader import Field, Individuals, ReadError, Run, Snapshot

__all__ = ["Field", "Individuals", "ReadError", "Run", "Snapshot"]
