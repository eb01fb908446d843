"""What the solver raises."""

from router.solver.proofs import Witness


class SolverError(Exception):
    """Base of every error from `router.solver`."""


class GraphError(SolverError, ValueError):
    """The graph, its terminals or an argument is malformed."""


class NotPlanar(GraphError):
    """The order of arcs round the vertices is not that of a drawing without crossings."""


class NotTwoFaces(GraphError):
    """The sources or the sinks share no face, so the theorem says nothing."""


class Interleaved(NotTwoFaces):
    """Sources and sinks alternate round one face: an open problem, which may well be solvable."""


class Infeasible(SolverError):
    """No disjoint paths exist. `witness` proves it; `verify_witness` checks the proof."""

    def __init__(self, message: str, witness: Witness) -> None:
        super().__init__(message, witness)
        self.witness = witness

    def __str__(self) -> str:
        return str(self.args[0])


class ProofError(SolverError):
    """A certificate or a witness does not prove what it claims."""
