"""Match the names of labels and cells against the user's patterns."""

from collections.abc import Sequence
from fnmatch import fnmatchcase


def fits_any(name: str, patterns: Sequence[str]) -> bool:
    """A pattern such as D[3] also fits the name D[3], though as a pattern it means D3."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
