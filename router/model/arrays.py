"""Names for arrays."""

from typing import Any

from numpy.typing import NDArray

Points = NDArray[Any]
