"""Kernels that build and walk a rotation system.

Darts are numbered by tail, counter-clockwise round it: those of vertex v are
`dart_start[v]` to `dart_start[v + 1] - 1`. Each dart has its face on its left.
"""

import math

from router.kernels.compiled import Array, kernel, step

NO_ARC = 1 << 61
"""The length of a dart that no arc runs along: too long for any search, too short to overflow."""


@step
def next_on_face(dart_start: Array, dart_head: Array, dart_twin: Array, dart: int) -> int:
    vertex, back = dart_head[dart], dart_twin[dart]
    following: int = back - 1 if back > dart_start[vertex] else dart_start[vertex + 1] - 1
    return following


@kernel
def sort_by_angle(xy: Array, tails: Array, heads: Array, start: Array, ends: Array, angle: Array) -> int:
    """List each vertex's neighbours once, counter-clockwise from just past west.

    On entry `start` has the offsets of each vertex's arc ends, shifted up by one vertex. On
    return it has the dart offsets, and `ends` the darts' heads. Returns a vertex at which two
    edges overlap or one has no direction, or -1.
    """
    for arc in range(len(tails)):
        tail, head = tails[arc], heads[arc]
        if tail != head:
            ends[start[tail + 1]] = head
            ends[start[head + 1]] = tail
            start[tail + 1] += 1
            start[head + 1] += 1
    read = written = 0
    for vertex in range(len(start) - 1):
        count = 0
        for end in range(read, start[vertex + 1]):
            other = ends[end]
            dx, dy = xy[other, 0] - xy[vertex, 0], xy[other, 1] - xy[vertex, 1]
            key = math.atan2(dy + 0.0, dx)
            place = count
            while place > 0 and angle[place - 1] > key:
                place -= 1
            if place > 0 and ends[written + place - 1] == other:
                continue
            if (dx == 0 and dy == 0) or (place > 0 and angle[place - 1] == key):
                return vertex
            for later in range(count, place, -1):
                angle[later] = angle[later - 1]
                ends[written + later] = ends[written + later - 1]
            angle[place] = key
            ends[written + place] = other
            count += 1
        read = start[vertex + 1]
        written += count
        start[vertex + 1] = written
    return -1


@kernel
def lay_arcs(
    tails: Array, heads: Array, lengths: Array, start: Array, head: Array, twin: Array, length: Array, arc: Array
) -> None:
    """Pair up the darts of a straight-line drawing, and give each the shortest arc along it."""
    for index in range(len(tails)):
        if tails[index] != heads[index]:
            dart, back = start[tails[index]], start[heads[index]]
            while head[dart] != heads[index]:
                dart += 1
            while head[back] != tails[index]:
                back += 1
            twin[dart], twin[back] = back, dart
            if lengths[index] < length[dart]:
                length[dart], arc[dart] = lengths[index], index


@kernel
def pair_listed_ends(tails: Array, heads: Array, start: Array, arc: Array, head: Array, ends: Array) -> int:
    """Find each arc's two darts (`ends`, initially -1) in a listed rotation system.

    Returns a vertex that lists an arc which does not end there, or lists it too often, or -1.
    """
    for vertex in range(len(start) - 1):
        for dart in range(start[vertex], start[vertex + 1]):
            index = arc[dart]
            if tails[index] == vertex and ends[index, 0] < 0:
                ends[index, 0], head[dart] = dart, heads[index]
            elif heads[index] == vertex and ends[index, 1] < 0:
                ends[index, 1], head[dart] = dart, tails[index]
            else:
                return vertex
    return -1


@kernel
def join_ends(ends: Array, head: Array, ticks: Array, undirected: bool, twin: Array, length: Array) -> None:
    """Write the twins and lengths of each arc's two darts. A loop is of no use to a path."""
    for arc in range(len(ends)):
        out, back = ends[arc, 0], ends[arc, 1]
        twin[out], twin[back] = back, out
        length[out] = NO_ARC if head[out] == head[back] else ticks[arc]
        length[back] = length[out] if undirected else NO_ARC


@kernel
def count_handles(start: Array, head: Array, twin: Array, component: Array, stack: Array, seen: Array) -> int:
    """Label the components (initially -1), and return twice the genus by Euler's formula."""
    excess = len(head) // 2
    labels = 0
    for root in range(len(component)):
        if component[root] >= 0:
            continue
        component[root], stack[0] = labels, root
        size = 1
        excess += 2 if start[root] < start[root + 1] else 1
        while size:
            size -= 1
            vertex = stack[size]
            excess -= 1
            for dart in range(start[vertex], start[vertex + 1]):
                if component[head[dart]] < 0:
                    component[head[dart]], stack[size] = labels, head[dart]
                    size += 1
        labels += 1
    for first in range(len(head)):
        if not seen[first]:
            excess -= 1
            dart = first
            while not seen[dart]:
                seen[dart] = True
                dart = next_on_face(start, head, twin, dart)
    return excess


@kernel
def walk_face(start: Array, head: Array, twin: Array, first: int, darts: Array) -> int:
    """Write the darts of a face, as far as `darts` has room, and return how many it has."""
    count, dart = 0, first
    while count == 0 or dart != first:
        if count < len(darts):
            darts[count] = dart
        count += 1
        dart = next_on_face(start, head, twin, dart)
    return count


@kernel
def search_dual(start: Array, head: Array, twin: Array, mark: Array, entry: Array, parent: Array) -> int:
    """Search faces breadth first, from that of dart `entry[0]` to the one whose darts have mark 2.

    Each queued face is a dart of it in `entry`. Returns the goal's place in the queue.
    """
    count, current = 0, -1
    first = dart = entry[0]
    candidate = first
    while True:
        if mark[candidate] != 1:
            entry[count], parent[count] = candidate, current
            if mark[candidate] == 2:
                return count
            count += 1
            while mark[candidate] == 0:
                mark[candidate] = 1
                candidate = next_on_face(start, head, twin, candidate)
        dart = next_on_face(start, head, twin, dart)
        if current < 0 or dart == first:
            current += 1
            first = dart = entry[current]
        candidate = twin[dart]
