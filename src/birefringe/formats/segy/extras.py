"""What surveys written here keep in the unassigned bytes 233-240, since the standard has no place for it."""

import numpy as np

from birefringe.arrays import Array
from birefringe.formats.segy.headers import Headers

# Only a file with this line in its text header is read so.
NOTE = "BYTES 233-236: HUNDREDTHS OF SX, SY, GX, GY. 237-240: IN-LINE AZIMUTH, IEEE"
_REMAINDERS = ("233:int8", "234:int8", "235:int8", "236:int8")
_INLINE_AZIMUTH = "237:float32"


def remainders(headers: Headers) -> list[Array]:
    """What rounding took from source X and Y and group X and Y, in their stored unit."""
    return [headers.get(field) / 100 for field in _REMAINDERS]


def inline_azimuth(headers: Headers) -> Array:
    """Degrees; NaN where in-line simply points from source to receiver."""
    azimuth = headers.get(_INLINE_AZIMUTH)
    return np.where(np.abs(azimuth) <= 360, azimuth, np.nan)


def store(headers: Headers, remainders: Array, inline_azimuth: Array) -> None:
    for field, remainder in zip(_REMAINDERS, remainders.T, strict=True):
        headers.put(field, np.rint(100 * remainder))
    headers.put(_INLINE_AZIMUTH, inline_azimuth)
