"""The first guess at a bundle of rays: what the layers' mean speeds would give."""

from math import copysign, sqrt

from birefringe.arrays import Array
from birefringe.elastic._christoffel import helper
from birefringe.rays._bundle import CROSSED, EAST, HEIGHT, LANES, NORTH, P1, P2, SPARE, SPEED, TIME, Q

FASTEST, TANGENT, REACH, SLOPE = (field * LANES for field in range(SPARE, SPARE + 4))


@helper
def _add_reach(ray: Array, leg: Array, speed: float) -> None:
    for lane in range(LANES):
        ratio, tangent = leg[CROSSED + lane] * speed / ray[FASTEST + lane], ray[TANGENT + lane]
        inverse = 1 / sqrt(1 + (1 - ratio * ratio) * tangent * tangent)
        share = max(abs(leg[HEIGHT + lane]), 1e-12) * ratio * inverse
        ray[REACH + lane] += share * tangent
        ray[SLOPE + lane] += share * inverse * inverse


@helper
def _set_leg(ray: Array, leg: Array, speed: float) -> None:
    for lane in range(LANES):
        ratio, square = leg[CROSSED + lane] * speed / ray[FASTEST + lane], ray[TANGENT + lane] ** 2
        cosine = sqrt((1 + (1 - ratio * ratio) * square) / (1 + square))
        leg[Q + lane] = copysign(cosine / speed, leg[HEIGHT + lane])
        leg[TIME + lane] = leg[CROSSED + lane] * max(abs(leg[HEIGHT + lane]), 1e-12) / (speed * cosine)


@helper
def isotropic_start(media: Array, bundle: Array, shear: bool) -> None:
    """Set the slownesses and the legs' times."""
    ray, column = bundle[0], SPEED + int(shear)
    for at in range(FASTEST, SLOPE + LANES):
        ray[at] = 0.0
    for index in range(len(media)):
        for lane in range(LANES):
            ray[FASTEST + lane] = max(ray[FASTEST + lane], bundle[index + 1, CROSSED + lane] * media[index, column])
    # As a function of the tangent in the fastest leg the offset is concave, so Newton's method rises to the root.
    for _ in range(30):
        for index in range(len(media)):
            _add_reach(ray, bundle[index + 1], media[index, column])
        settled = True
        for lane in range(LANES):
            short = sqrt(ray[NORTH + lane] ** 2 + ray[EAST + lane] ** 2) - ray[REACH + lane]
            if short > 1e-3 or ray[TANGENT + lane] == 0:
                ray[TANGENT + lane] += short / ray[SLOPE + lane]
                settled = settled and short <= 1e-3
            ray[REACH + lane] = ray[SLOPE + lane] = 0.0
        if settled:
            break
    for lane in range(LANES):
        north, east, tangent = ray[NORTH + lane], ray[EAST + lane], ray[TANGENT + lane]
        scale = tangent / (ray[FASTEST + lane] * sqrt((1 + tangent * tangent) * (north * north + east * east) + 1e-300))
        ray[P1 + lane], ray[P2 + lane] = north * scale, east * scale
    for index in range(len(media)):
        _set_leg(ray, bundle[index + 1], media[index, column])
