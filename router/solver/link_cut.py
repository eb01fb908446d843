"""Sleator and Tarjan's dynamic trees, for a spanning tree of the dual whose edges carry a slack each way.

Faces and edges are both nodes. An edge's side `UP` is the dart that has the lower face on its left.
Slacks are rows of `PARTS` whole numbers, in lexicographic order. Each call takes O(log n), amortised.
"""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import Array, step

PARTS = 4
UP, DOWN = 0, 1
NONE = -1


class Forest(NamedTuple):
    """`least` is the smallest slack on each side in a node's splay tree, and `holder` the edge that has it.

    `flipped` and `shift` are done at a node, and still owed to its children, in that order.
    """

    child: Array
    parent: Array
    flipped: Array
    dart: Array
    slack: Array
    least: Array
    holder: Array
    shift: Array
    trail: Array


def new_forest(parent: Array, darts: Array, slacks: Array) -> Forest:
    """The first nodes are edges, with these two darts and slacks each. The rest are faces."""
    size, edges = len(parent), len(darts)
    slack, holder = np.zeros((size, 2, PARTS), np.int64), np.full((size, 2), NONE)
    slack[:edges], holder[:edges] = slacks, np.arange(edges)[:, None]
    dart = np.vstack([darts, np.full((size - edges, 2), NONE)])
    lazy = np.zeros((size, PARTS), np.int64), np.empty(size, np.int64)
    return Forest(np.full((size, 2), NONE), parent, np.zeros(size, np.bool_), dart, slack, slack.copy(), holder, *lazy)


@step
def is_less(one: Array, other: Array) -> bool:
    for part in range(PARTS):
        if one[part] != other[part]:
            return bool(one[part] < other[part])
    return False


@step
def lower_upward(forest: Forest, node: int, amount: Array) -> None:
    """Take `amount` from the upward slacks in a splay tree, and give it to the downward ones."""
    for part in range(PARTS):
        by = amount[part]
        forest.shift[node, part] += by
        for side in range(2):
            forest.slack[node, side, part] += (2 * side - 1) * by
            forest.least[node, side, part] += (2 * side - 1) * by


@step
def _flip(forest: Forest, node: int) -> None:
    forest.flipped[node] = not forest.flipped[node]
    for pair in (forest.child[node], forest.dart[node], forest.holder[node]):
        pair[0], pair[1] = pair[1], pair[0]
    for part in range(PARTS):
        forest.shift[node, part] = -forest.shift[node, part]
        for rows in (forest.slack[node], forest.least[node]):
            rows[UP, part], rows[DOWN, part] = rows[DOWN, part], rows[UP, part]


@step
def _hand_down(forest: Forest, node: int) -> None:
    for child in forest.child[node]:
        if child != NONE:
            if forest.flipped[node]:
                _flip(forest, child)
            lower_upward(forest, child, forest.shift[node])
    forest.flipped[node] = False
    for part in range(PARTS):
        forest.shift[node, part] = 0


@step
def _gather(forest: Forest, node: int) -> None:
    for side in range(2):
        holder, least = node if forest.dart[node, side] != NONE else NONE, forest.slack[node, side]
        for child in forest.child[node]:
            has_edges = child != NONE and forest.holder[child, side] != NONE
            if has_edges and (holder == NONE or is_less(forest.least[child, side], least)):
                holder, least = forest.holder[child, side], forest.least[child, side]
        forest.holder[node, side] = holder
        for part in range(PARTS):
            forest.least[node, side, part] = least[part]


@step
def _is_top(forest: Forest, node: int) -> bool:
    above = forest.parent[node]
    return bool(above == NONE or (forest.child[above, 0] != node and forest.child[above, 1] != node))


@step
def _rotate(forest: Forest, node: int) -> None:
    child, parent, above = forest.child, forest.parent, forest.parent[node]
    side, top = int(child[above, 1] == node), parent[above]
    if not _is_top(forest, above):
        child[top, int(child[top, 1] == above)] = node
    inner = child[node, 1 - side]
    child[above, side], child[node, 1 - side], parent[node], parent[above] = inner, above, top, node
    if inner != NONE:
        parent[inner] = above
    _gather(forest, above)


@step
def _splay(forest: Forest, node: int) -> None:
    depth, forest.trail[0] = 0, node
    while not _is_top(forest, forest.trail[depth]):
        forest.trail[depth + 1] = forest.parent[forest.trail[depth]]
        depth += 1
    for at in range(depth, -1, -1):
        _hand_down(forest, forest.trail[at])
    while not _is_top(forest, node):
        above = forest.parent[node]
        if not _is_top(forest, above):
            in_line = (forest.child[above, 0] == node) == (forest.child[forest.parent[above], 0] == above)
            _rotate(forest, above if in_line else node)
        _rotate(forest, node)
    _gather(forest, node)


@step
def expose(forest: Forest, node: int) -> None:
    """Make the path from `node` up to its root one splay tree, with `node` on top."""
    below, here = NONE, node
    while here != NONE:
        _splay(forest, here)
        forest.child[here, 1] = below
        _gather(forest, here)
        below, here = here, forest.parent[here]
    _splay(forest, node)


@step
def root_of(forest: Forest, node: int) -> int:
    expose(forest, node)
    while forest.child[node, 0] != NONE:
        node = forest.child[node, 0]
        _hand_down(forest, node)
    _splay(forest, node)
    return node


@step
def cut(forest: Forest, node: int) -> None:
    """Part a node from the one above it."""
    expose(forest, node)
    forest.parent[forest.child[node, 0]], forest.child[node, 0] = NONE, NONE
    _gather(forest, node)


@step
def link(forest: Forest, node: int, above: int) -> None:
    """Make `node` the root of its tree, and hang that from a node of another."""
    expose(forest, node)
    _flip(forest, node)
    expose(forest, above)
    forest.parent[node] = above
