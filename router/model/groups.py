"""Things that are linked, directly or through others.

Every job needs this, and importing SciPy's graph code would add a fifth to a small job's time.
"""

from collections.abc import Hashable, Iterable
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def groups_of(links: Iterable[Iterable[T]]) -> dict[T, list[T]]:
    """For each thing, the one list of all that are linked to it. A link may have any number of things."""
    groups: dict[T, list[T]] = {}
    for link in links:
        own = sorted({id(group): group for group in (groups.setdefault(t, [t]) for t in link)}.values(), key=len)
        for smaller in own[:-1]:
            own[-1] += smaller
            groups.update(dict.fromkeys(smaller, own[-1]))
    return groups


def distinct(groups: dict[T, list[T]]) -> list[list[T]]:
    return list({id(group): group for group in groups.values()}.values())
