"""Names for the array types that cross module boundaries."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Columns of equal length, in order, each named with its unit (`delay_ms`). A missing number is NaN.
Table: TypeAlias = dict[str, Array]
