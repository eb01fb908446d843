"""Shortest vertex-disjoint paths between two faces of a planar digraph, with proofs."""

from router.solver.checker import verify, verify_free, verify_free_witness, verify_witness
from router.solver.errors import GraphError, Infeasible, Interleaved, NotPlanar, NotTwoFaces, ProofError, SolverError
from router.solver.graph import PlanarGraph
from router.solver.paths import solve, solve_free, winding_costs
from router.solver.proofs import Certificate, Crossing, Cut, Solution, Twist

__all__ = [
    "Certificate",
    "Crossing",
    "Cut",
    "GraphError",
    "Infeasible",
    "Interleaved",
    "NotPlanar",
    "NotTwoFaces",
    "PlanarGraph",
    "ProofError",
    "Solution",
    "SolverError",
    "Twist",
    "solve",
    "solve_free",
    "verify",
    "verify_free",
    "verify_free_witness",
    "verify_witness",
    "winding_costs",
]
