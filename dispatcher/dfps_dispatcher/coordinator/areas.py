"""Which drivers compete with one another, and for which spaces. It goes by cloaks alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dfps_common.fair.messages import MAX_CANDIDATES
from dfps_common.overlay.region import RegionIndex, Spaces
from dfps_common.parking.candidates import DETOUR, SPARE_SPACES
from dfps_common.wire.schema import Point
from dfps_dispatcher.coordinator.applicant import Applicant

CELL_M = 400.0
"""Cloaks are in one area if a chain of touching squares of this side joins their centres."""


def by_area(applicants: Sequence[Applicant]) -> list[list[Applicant]]:
    if not applicants:
        return []
    cells, cell_of = np.unique(_centres(applicants) // CELL_M, axis=0, return_inverse=True)
    one, other = KDTree(cells).query_pairs(1.5, output_type="ndarray").T
    touching = coo_array((np.ones(len(one)), (one, other)), shape=(len(cells), len(cells)))
    count, area_of = connected_components(touching.tocsr(), directed=False)
    areas: list[list[Applicant]] = [[] for _ in range(count)]
    for applicant, area in zip(applicants, area_of[cell_of.ravel()].tolist(), strict=True):
        areas[area].append(applicant)
    return areas


@dataclass(frozen=True)
class Reach:
    """The candidates, which are the right ones if all free spaces in the circle were known."""

    centre: Point
    radius_m: float
    candidates: Spaces


def reach(region_index: RegionIndex, applicants: Sequence[Applicant], free: Spaces) -> Reach:
    """Each of n cars can be placed among its n nearest spaces, so no optimum needs any others."""
    centres = _centres(applicants)
    x, y = ((centres.min(axis=0) + centres.max(axis=0)) / 2).tolist()
    everywhere_m = region_index.farthest_m((x, y))
    wanted = len(applicants) + SPARE_SPACES + max(len(a.application.avoid) for a in applicants)
    if len(free) < wanted:
        return Reach((x, y), everywhere_m, np.sort(free))
    distances_m = np.array(
        [region_index.distances_m(a.application.cloak.centre, free) for a in applicants]
    )
    cloaks_m = np.array([a.application.cloak.radius_m for a in applicants])
    reaches_m = np.partition(distances_m, wanted - 1)[:, wanted - 1] * DETOUR + cloaks_m + 1.0
    remoteness = (distances_m / reaches_m[:, None]).min(axis=0)
    nearest = np.argsort(remoteness, kind="stable")[:MAX_CANDIDATES]
    radius_m = float((np.hypot(*(centres - (x, y)).T) + reaches_m).max())
    candidates = np.sort(free[nearest[remoteness[nearest] <= 1]])
    return Reach((x, y), min(radius_m, everywhere_m), candidates)


def _centres(applicants: Sequence[Applicant]) -> np.ndarray:
    return np.array([applicant.application.cloak.centre for applicant in applicants])
