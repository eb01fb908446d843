"""The labels of one search, and the queue of those that are still open.

Keys need not be told apart beyond four digits. So the queue is an array of buckets, which is several times as fast as
a heap. A bucket is a list through its labels, and its number comes from the leading bits of its keys.
"""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import U, inlined, step
from router.model.arrays import Floats, Ints, Records
from router.negotiate.hulls import NONE

_LABEL = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in ("x", "y", "cost")]
        + [(name, np.float32) for name in ("toll", "straight", "run", "score")]
        + [(name, np.int32) for name in ("parent", "leaf", "following")]
        + [(name, np.int8) for name in ("level", "heading", "last", "state")],
    )
)
"""It has gone `straight` since what it did `last`, and `run` on its level. A start s has the parent -1 - s.

Its `score` is its cost and the distance still to go. Of that cost, the `toll` will stay once conflicts are over.
"""
OPEN, CLOSED, BEFORE_VIA, JOGGING = range(4)
MADE, SETTLED, _LOWEST, _HIGHEST = range(4)
COST, TOLL, FROM_LABEL, GOAL, MEETING_X, MEETING_Y = range(6)
MOST_LABELS = 1 << 22
# A key is counted in pitches from this offset on. Each doubling of it has 2^11 buckets, and there are 32 doublings.
_OFFSET, _DROPPED_BITS, _BUCKETS = 64.0, 12, 32 << 11
_FIRST_BUCKET = int(np.float32(_OFFSET).view(np.int32)) >> _DROPPED_BITS


class Frontier(NamedTuple):
    """`counts` are those of the labels made and settled, and the buckets in use. `best` is the best end so far."""

    label: Records
    bucket: Ints
    counts: Ints
    best: Floats

    @classmethod
    def empty(cls) -> "Frontier":
        """Pages that stay unused cost nothing."""
        return cls(np.empty(MOST_LABELS, _LABEL), np.full(_BUCKETS, NONE, np.int32), np.zeros(4, int), np.zeros(6))


@step
def clear(frontier: Frontier) -> None:
    counts = frontier.counts
    for bucket in range(counts[_LOWEST], counts[_HIGHEST] + 1):
        frontier.bucket[bucket] = NONE
    counts[MADE], counts[SETTLED], counts[_LOWEST], counts[_HIGHEST] = 0, 0, _BUCKETS, 0


@inlined
def bucket_of(pitches: float) -> int:
    bits = np.float32(_OFFSET + pitches).view(np.int32)
    return min((int(bits) >> _DROPPED_BITS) - _FIRST_BUCKET, _BUCKETS - 1)


@inlined
def enqueue(frontier: Frontier, number: int, bucket: int) -> None:
    counts = frontier.counts
    frontier.label[U(number)].following, frontier.bucket[U(bucket)] = frontier.bucket[U(bucket)], number
    counts[_LOWEST], counts[_HIGHEST] = min(counts[_LOWEST], bucket), max(counts[_HIGHEST], bucket)


@inlined
def dequeue(frontier: Frontier, last_bucket: int) -> int:
    """A label of the lowest bucket, or NONE if there is none up to the last."""
    counts, bucket = frontier.counts, frontier.counts[_LOWEST]
    last_bucket = min(last_bucket, counts[_HIGHEST])
    while bucket <= last_bucket and frontier.bucket[U(bucket)] == NONE:
        bucket += 1
    counts[_LOWEST] = bucket
    if bucket > last_bucket:
        return NONE
    number = frontier.bucket[U(bucket)]
    frontier.bucket[U(bucket)] = frontier.label[U(number)].following
    return int(number)
