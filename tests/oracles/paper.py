"""Colin de Verdière and Schrijver's algorithm as their paper gives it, for reading and not for speed.

It takes a `Problem` whose drawing has the origin in the sources' face and the sinks on the outside.
A side of an arc is (arc, +1) for its own direction and (arc, -1) for the reverse.
"""

import math
from collections import defaultdict, deque


class RingGraph:
    """Section 2: pendant terminals, and a clockwise ring of free arcs in place of each vertex."""

    def __init__(self, problem):
        self.arcs, self.length = [], []
        around = defaultdict(list)

        def bearing(vector):
            return math.atan2(vector[1], vector[0]) % (2 * math.pi)

        def add(tail, head, length):
            self.arcs.append((tail, head))
            self.length.append(length)
            return len(self.arcs) - 1

        for arc, (tail, head, length) in enumerate(problem.arcs):
            add((tail, arc), (head, arc), length)
            # Arcs on one line are drawn side by side, so their order reverses between the ends.
            for here, there in ((tail, head), (head, tail)):
                lane = arc if here < there else -arc
                around[here].append((bearing(problem.xy[there] - problem.xy[here]), lane, arc, here == tail))
        self.source_arcs, self.sink_arcs = [], []
        for net, (source, sink) in enumerate(problem.pairs):
            self.source_arcs.append(add(("s", net), (source, len(self.arcs)), 0))
            around[source].append((bearing(-problem.xy[source]), 0, self.source_arcs[-1], False))
            self.sink_arcs.append(add((sink, len(self.arcs)), ("t", net), 0))
            around[sink].append((bearing(problem.xy[sink]), 0, self.sink_arcs[-1], True))

        self.rotation = {("s", net): [(arc, 1)] for net, arc in enumerate(self.source_arcs)}
        self.rotation |= {("t", net): [(arc, -1)] for net, arc in enumerate(self.sink_arcs)}
        for vertex, ends in around.items():
            ends.sort(reverse=True)
            nodes = [(vertex, arc) for _, _, arc, _ in ends]
            ring = [add(node, nodes[(index + 1) % len(nodes)], 0) for index, node in enumerate(nodes)]
            for index, (_, _, arc, leaves) in enumerate(ends):
                self.rotation[nodes[index]] = [(arc, 1 if leaves else -1), (ring[index - 1], -1), (ring[index], 1)]

        self.left = {}
        for first in [(arc, sign) for arc in range(len(self.arcs)) for sign in (1, -1)]:
            side = first
            while side not in self.left:
                self.left[side] = first
                order = self.rotation[self.ends(side)[1]]
                side = order[order.index(reverse(side)) - 1]

    def ends(self, side):
        return self.arcs[side[0]][:: side[1]]


def reverse(side):
    return side[0], -side[1]


def residual(flow):
    """Section 4: unused arcs forward, used arcs backward."""
    return [(arc, -1 if used else 1) for arc, used in enumerate(flow)]


def augment(ring, flow, kappa):
    """Section 5: add a shortest residual path, and keep kappa nonnegative. False at maximal value."""
    distance = dict.fromkeys(ring.rotation, math.inf)
    distance |= {ring.arcs[arc][0]: 0 for arc in ring.source_arcs if not flow[arc]}
    parent, unsettled, leaving = {}, set(distance), defaultdict(list)
    for side in residual(flow):
        leaving[ring.ends(side)[0]].append(side)
    while unsettled:
        node = min(unsettled, key=distance.get)
        unsettled.remove(node)
        for side in leaving[node]:
            head, reach = ring.ends(side)[1], distance[node] + side[1] * kappa[side[0]]
            if reach < distance[head]:
                distance[head], parent[head] = reach, side
    node = min((ring.arcs[arc][1] for arc in ring.sink_arcs if not flow[arc]), key=distance.get)
    reach = distance[node]
    if reach == math.inf:
        return False
    for arc, (tail, head) in enumerate(ring.arcs):
        kappa[arc] += min(distance[tail], reach) - min(distance[head], reach)
    while node in parent:
        flow[parent[node][0]] += parent[node][1]
        node = ring.ends(parent[node])[0]
    return True


def rotate(ring, flow, kappa, start, goal):
    """Section 7: a maximum flow between two faces in the dual; its least cut is the circuit to add."""
    capacity = dict.fromkeys(ring.left, math.inf) | {side: side[1] * kappa[side[0]] for side in residual(flow)}
    phi = dict.fromkeys(ring.left, 0)
    bounding = defaultdict(list)
    for side, face in ring.left.items():
        bounding[face].append(side)

    def explore(origin, passable):
        parent, queue = {origin: None}, deque([origin])
        while queue:
            for side in bounding[queue.popleft()]:
                if passable(side) and ring.left[reverse(side)] not in parent:
                    parent[ring.left[reverse(side)]] = side
                    queue.append(ring.left[reverse(side)])
        return parent

    if goal in explore(start, lambda side: capacity[side] == math.inf):
        return False
    while goal in (near := explore(start, lambda side: phi[side] < capacity[side])):
        path = [near[goal]]
        while near[ring.left[path[-1]]]:
            path.append(near[ring.left[path[-1]]])
        amount = min(capacity[side] - phi[side] for side in path)
        for side in path:
            phi[side] += amount
            phi[reverse(side)] -= amount
    # The faces that the goal reaches without entering the near side make the cut minimal.
    far = explore(goal, lambda side: ring.left[reverse(side)] not in near)
    for arc, sign in [side for side in ring.left if ring.left[side] in near and ring.left[reverse(side)] in far]:
        flow[arc] += sign
    for arc in range(len(flow)):
        kappa[arc] -= phi[arc, 1]
    return True


def connects_pairs(ring, flow):
    onward = {tail: head for (tail, head), used in zip(ring.arcs, flow) if used}
    for net in range(len(ring.source_arcs)):
        node = ("s", net)
        while node in onward:
            node = onward[node]
        if node != ("t", net):
            return False
    return True


def by_the_paper(problem):
    """Section 6: the optimum is at the nearest winding, up or down, that connects the pairs."""
    ring = RingGraph(problem)
    first_flow, first_kappa = [0] * len(ring.arcs), list(ring.length)
    if not all(augment(ring, first_flow, first_kappa) for _ in problem.pairs):
        return None
    faces = ring.left[ring.source_arcs[0], 1], ring.left[ring.sink_arcs[0], 1]
    costs = []
    for start, goal in (faces, faces[::-1]):
        flow, kappa = list(first_flow), list(first_kappa)
        for _ in problem.pairs:
            if connects_pairs(ring, flow):
                costs.append(sum(length * used for length, used in zip(ring.length, flow)))
                break
            if start == goal or not rotate(ring, flow, kappa, start, goal):
                break
    return min(costs, default=None)
