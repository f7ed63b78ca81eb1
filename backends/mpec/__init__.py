"""One leader's whole problem over all scenarios, solved to global optimality without an estimated M."""

from .solve import solve_mpec

__all__ = ["solve_mpec"]
