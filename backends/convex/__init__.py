"""The default backend: an exact, warm-started active-set method for monotone followers."""

from .solver import ConvexSolver

__all__ = ["ConvexSolver"]
