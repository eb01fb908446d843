"""The checker rejects whatever is not a proof."""

from dataclasses import replace

import numpy as np
import pytest

from router.solver import Certificate, Crossing, Cut, Infeasible, ProofError, Twist, solve, verify, verify_witness
from tests.oracles.graphs import random_annulus

PROBLEM = random_annulus(4, rings=9, spokes=12, nets=4, keep=1, longest=50)


@pytest.fixture(scope="module")
def best():
    solution = solve(PROBLEM.graph, PROBLEM.pairs)
    assert all(bound.theta for bound in solution.certificate.components[0].bounds)
    verify(PROBLEM.graph, PROBLEM.pairs, solution)
    return solution


def with_proof(solution, **changes):
    return replace(solution, certificate=Certificate((replace(solution.certificate.components[0], **changes),)))


def rejected(solution, complaint, graph=None):
    with pytest.raises(ProofError, match=complaint):
        verify(graph or PROBLEM.graph, PROBLEM.pairs, solution)


def test_tampered_solutions(best):
    rejected(replace(best, length=best.length - 1), "length is misstated")
    rejected(replace(best, winding=best.winding + 4), "winding is misstated")
    rejected(replace(best, paths=best.paths[::-1]), "wrong sink")
    rejected(replace(best, certificate=Certificate(())), "needs one proof")
    first = best.paths[0]
    rejected(replace(best, paths=[[first[0], best.paths[1][1], *first[2:]], *best.paths[1:]]), "used twice")
    jump = {"paths": [[first[0], first[-1]], *best.paths[1:]], "arcs": [best.arcs[0][:1], *best.arcs[1:]]}
    rejected(replace(best, **jump), "leaves the graph")


def test_a_longer_solution_cannot_borrow_a_certificate(best):
    longer = solve(PROBLEM.graph, PROBLEM.pairs, winding=best.winding + 4)
    rejected(longer, "leave a winding open")
    rejected(replace(longer, certificate=best.certificate), "leave a winding open")


def test_tampered_prices(best):
    near, far = best.certificate.components[0].bounds
    rejected(with_proof(best, bounds=(near,)), "leave a winding open")
    rejected(with_proof(best, bounds=(far,)), "leave a winding open")
    rejected(with_proof(best, bounds=(replace(near, theta=near.theta * 9), far)), "leave a winding open")
    rejected(with_proof(best, bounds=(replace(near, prices=near.prices[1:]), far)), "whole price")
    rejected(with_proof(best, bounds=(replace(near, prices=near.prices + 2**62), far)), "too large")
    for vertex in best.paths[0][1:]:
        prices = near.prices.copy()
        prices[vertex] += 1000
        rejected(with_proof(best, bounds=(replace(near, prices=prices), far)), "leave a winding open")


def test_tampered_seams(best):
    seam = best.certificate.components[0].seam
    rejected(with_proof(best, seam=np.delete(seam, 2)), "seam is broken")
    rejected(with_proof(best, seam=seam[1:]), "does not join")
    rejected(with_proof(best, seam=seam[:-1]), "does not join")
    rejected(with_proof(best, seam=seam[:0]), "needs a seam")
    rejected(with_proof(best, seam=seam + 10**6), "out of range")


def test_a_tampered_embedding(best):
    graph = PROBLEM.graph
    swap = np.arange(len(graph.dart_head))
    first = graph.dart_start[50]
    swap[[first, first + 1]] = first + 1, first
    darts = {name: getattr(graph, name)[swap] for name in ("dart_head", "dart_length", "dart_arc")}
    rejected(best, "not a planar", replace(graph, dart_twin=swap[graph.dart_twin[swap]].astype(np.int32), **darts))


def test_a_witness_holds_only_for_a_problem_without_a_solution():
    kinds = set()
    for seed in range(150):
        problem = random_annulus(seed, 3, 7, 4, keep=[1, 0.7][seed % 2], shuffle=seed % 5 == 0)
        try:
            solve(problem.graph, problem.pairs)
        except Infeasible as error:
            witness = error.witness
        else:
            continue
        kinds.add(type(witness))
        sources, sinks = (sorted(side) for side in zip(*problem.pairs))
        for turn in range(4):
            pairs = list(zip(sources, np.roll(sinks, turn)))
            try:
                solve(problem.graph, pairs)
            except Infeasible:
                continue
            with pytest.raises(ProofError):
                verify_witness(problem.graph, pairs, witness)
        if isinstance(witness, Twist):
            one_wall = replace(witness.proof, bounds=witness.proof.bounds[:1])
            with pytest.raises(ProofError, match="leave a winding open"):
                verify_witness(problem.graph, problem.pairs, replace(witness, proof=one_wall))
    assert kinds == {Cut, Crossing, Twist}


def test_false_cuts(best):
    sources, sinks = zip(*PROBLEM.pairs)
    with pytest.raises(ProofError, match="avoids the cut"):
        verify_witness(PROBLEM.graph, PROBLEM.pairs, Cut(sources, sinks, sources[:3]))
    with pytest.raises(ProofError, match="has room"):
        verify_witness(PROBLEM.graph, PROBLEM.pairs, Cut(sources, sinks, sources))
