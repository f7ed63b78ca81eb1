"""Distances on the Earth. Latitudes and longitudes are in degrees."""

from typing import Any

import numpy as np

from .market import Floats

EARTH_RADIUS_M = 6_371_008.8


def distance_m(latitude: Floats, longitude: Floats, to: tuple[float, float]) -> Floats:
    """Along the great circle, by the haversine formula."""
    north, east = np.radians(latitude - to[0]), np.radians(longitude - to[1])
    haversine = (
        np.sin(north / 2) ** 2 + np.cos(np.radians(latitude)) * np.cos(np.radians(to[0])) * np.sin(east / 2) ** 2
    )
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))


def offsets_m(latitude: Any, longitude: Any, centre: tuple[float, float]) -> Floats:
    """Metres east and north of `centre`, (points, 2), on a plane that fits the Earth over a city."""
    east = _wrapped(np.asarray(longitude) - centre[1]) * np.cos(np.radians(centre[0]))
    return np.asarray(EARTH_RADIUS_M * np.radians(np.column_stack([east, np.asarray(latitude) - centre[0]])))


def middle(latitude: Floats, longitude: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted mean of nearby points, also across the date line."""
    east = np.average(_wrapped(longitude - longitude[0]), weights=weights)
    return float(np.average(latitude, weights=weights)), float(_wrapped(longitude[0] + east))


def _wrapped(longitude: Any) -> Any:
    return longitude - 360 * np.round(longitude / 360)
