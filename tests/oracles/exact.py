"""Two ways to the optimum that know nothing of planarity. Both return None for no solution."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp


def by_enumeration(problem):
    leaving = {}
    for tail, head, length in problem.arcs:
        leaving.setdefault(tail, []).append((head, length))
    taken = {vertex for pair in problem.pairs for vertex in pair}
    best = math.inf

    def extend(net, vertex, cost):
        nonlocal best
        if cost >= best:
            return
        for head, length in leaving.get(vertex, []):
            if head == problem.pairs[net][1]:
                if net + 1 == len(problem.pairs):
                    best = min(best, cost + length)
                else:
                    extend(net + 1, problem.pairs[net + 1][0], cost + length)
            elif head not in taken:
                taken.add(head)
                extend(net, head, cost + length)
                taken.remove(head)

    extend(0, problem.pairs[0][0], 0)
    return None if best == math.inf else best


def by_integer_program(problem, time_limit=math.inf):
    """One commodity for each pair, with every vertex entered or started from at most once."""
    tails, heads, lengths = np.array(problem.arcs).T
    count, nets = len(problem.xy), len(problem.pairs)
    ones, columns = np.ones(len(tails)), np.arange(len(tails))
    leaves = sparse.csr_array((ones, (tails, columns)), shape=(count, len(tails)))
    enters = sparse.csr_array((ones, (heads, columns)), shape=(count, len(tails)))
    supply, room = np.zeros((nets, count)), np.ones(count)
    for net, (source, sink) in enumerate(problem.pairs):
        supply[net, source], supply[net, sink], room[source] = 1, -1, 0
    result = milp(
        np.tile(lengths, nets),
        integrality=1,
        bounds=(0, 1),
        constraints=[
            LinearConstraint(sparse.block_diag([leaves - enters] * nets), supply.ravel(), supply.ravel()),
            LinearConstraint(sparse.hstack([enters] * nets), 0, room),
        ],
        options={"mip_rel_gap": 0, "time_limit": time_limit},
    )
    if result.status == 1:
        raise TimeoutError
    assert result.status in (0, 2)
    return round(result.fun) if result.status == 0 else None
