"""Finding a backend that can solve one leader's whole problem."""

from ..errors import UnsupportedError
from .matrices import Floats, Leader
from .solver import Capability, LowerLevelSolver, MpecSolution, usable_backends

_MPEC = {Capability.LINEAR_MPEC, Capability.QUADRATIC_MPEC}


def solve_mpec(
    backend: LowerLevelSolver, leader: Leader, lower: Floats, upper: Floats, time_limit: float
) -> MpecSolution:
    """`solve_mpec` of the loaded `backend` if it has one, and else of the first usable one that can."""
    if backend.capabilities & _MPEC:
        return backend.solve_mpec(leader, lower, upper, time_limit)
    capable = [kind for kind in usable_backends(backend.game).values() if kind.capabilities & _MPEC]
    refusals = []
    for kind in sorted(capable, key=lambda kind: Capability.QUADRATIC_MPEC not in kind.capabilities):
        other = kind()
        try:
            other.load(backend.game)
            return other.solve_mpec(leader, lower, upper, time_limit)
        except UnsupportedError as error:
            refusals.append(f"{kind.name}: {error}")
        finally:
            other.close()
    raise UnsupportedError(
        f'No usable backend can solve the whole problem of leader "{leader.name}". Install SCIP with: '
        f"pip install pyscipopt. {' '.join(refusals)}".rstrip()
    )
