"""A weighted-particle solver that shares no code or method with kinflock, to check it against.

    problem = read_deck("tests/cases/smooth-1d.yaml")
    swarm = quadrature(problem, space=256, velocity=8)
    reference = summarise(problem, solve(problem, swarm, mesh=256, tolerance=1e-7))
    run_errors("output", reference)                        # of a kinflock run
    errors(other_summary, reference)                       # of other particles

It reads the whole equation from a deck. Noise needs solve_spectrally, which is for 1D.
Constant speed needs solve_headings, which is for a periodic plane.
"""

from .dynamics import solve
from .headings import solve_headings
from .measure import errors, run_errors, summarise
from .problem import Problem, read_deck
from .sampling import Swarm, quadrature
from .spectral import solve_spectrally

__all__ = ["Problem", "Swarm", "errors", "quadrature", "read_deck", "run_errors", "solve",
           "solve_headings", "solve_spectrally", "summarise"]
