"""Connected components: things that are linked, directly or through others.

Every job needs this, and importing SciPy's graph code would add a fifth to a small job's time.
"""

from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def groups_of(links: Iterable[Iterable[T]]) -> dict[T, list[T]]:
    """For each thing, the list of all that are linked to it. A link may have any number of things.

    The members of a group share one list object, so `is` tells whether two things are linked.
    """
    groups: dict[T, list[T]] = {}
    for link in links:
        touched = {id(group): group for group in (groups.setdefault(thing, [thing]) for thing in link)}
        if len(touched) < 2:
            continue
        # Merging into the largest group moves each thing at most log(n) times.
        by_size = sorted(touched.values(), key=len)
        for smaller in by_size[:-1]:
            largest = by_size[-1]
            largest += smaller
            groups.update(dict.fromkeys(smaller, largest))
    return groups


def distinct(groups: dict[T, list[T]]) -> list[list[T]]:
    """Each group of `groups_of` once."""
    return list({id(group): group for group in groups.values()}.values())
