"""One possible earthquake: how the shaking scatters about its median, and what every hazard makes of that."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import distance

from ..arrays import Floats, Ints
from .blockage import Bridges, Debris
from .city import CityState
from .damage import RoadCapacity
from .impact import BuildingDamage
from .motion import Motion
from .site_damage import BedLoss

CORRELATION_RANGES_KM = (8.5, 25.7)  # of PGA and of SA(1.0), after Jayaram and Baker (2009)
_BETWEEN_MEASURES = 0.52  # the correlation that we assume between the residuals of PGA and of SA(1.0)
_FINEST_GRID_KM = 0.25
_MOST_GRID_CELLS = 700


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """Standard normal draws, with a row for PGA and one for SA(1.0)."""

    between: Floats  # one column: how strong this earthquake is as a whole
    within: Floats  # a column for each cell of the grid

    def at(self, cell: Ints, motion: Motion) -> Floats:
        """How far the shaking at some places lies from their median, in natural logs."""
        return motion.tau * self.between + motion.phi * self.within[:, cell]


@dataclass(frozen=True, kw_only=True)
class EarthquakeSampler:
    """All that a possible earthquake depends on, as plain arrays."""

    expected: CityState
    roads: RoadCapacity
    bridges: Bridges
    debris: Debris
    beds: BedLoss
    buildings: BuildingDamage | None = None
    class_shares: Floats | None = None  # severity × class; None if the study gives the injured

    # The grid on which residuals are drawn.
    roots: Floats
    street_cell: Ints
    site_cell: Ints
    piece_cell: Ints

    def sample(self, rng: np.random.Generator) -> CityState:
        residuals = sample_residuals(rng, self.roots)
        street_pga, street_sa = residuals.at(self.street_cell, self.roads.motion)
        on_shut_bridge = self.bridges.sample(rng, street_sa)

        injured = self.expected.injured
        collapsed = np.zeros(len(injured))
        if self.buildings is not None:
            impact = self.buildings.sample(residuals.at(self.piece_cell, self.buildings.motion)[0])
            collapsed = impact.collapsed
            if self.class_shares is not None:
                injured = np.einsum("av,vc->ac", impact.by_severity, self.class_shares)

        blockages = self.debris.sample(rng, collapsed)
        blockages[on_shut_bridge] = 0, 1
        return CityState(
            injured=injured,
            places=self.beds.sample(residuals.at(self.site_cell, self.beds.motion)[0]),
            arcs=replace(self.expected.arcs, capacity=self.roads.sample(street_pga)),
            blockages=blockages,
        )


def sample_residuals(rng: np.random.Generator, roots: Floats) -> Residuals:
    noise = rng.standard_normal((2, 1 + roots.shape[1]))
    noise[1] = _BETWEEN_MEASURES * noise[0] + math.sqrt(1 - _BETWEEN_MEASURES**2) * noise[1]
    within = np.einsum("mij,mj->mi", roots, noise[:, 1:])  # no BLAS, whose sums vary with the threads
    return Residuals(between=noise[:, :1], within=within)


def residual_grid(spots_km: Floats) -> tuple[Ints, Floats]:
    """Lay a grid over some spots. A spot takes its cell's residual whole, which keeps the variance exact.

    Returns each spot's cell, and measure × cell × cell: the square roots of the correlation matrices.
    """
    side_km = _FINEST_GRID_KM
    while True:
        column, row = ((spots_km - spots_km.min(axis=0)) // side_km).astype(np.int64).T
        cell = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
        if cell.max() < _MOST_GRID_CELLS:
            break
        side_km *= math.sqrt(2)
    centres_km = np.column_stack([np.bincount(cell, axis) for axis in spots_km.T]) / np.bincount(cell)[:, None]
    roots = []
    for range_km in CORRELATION_RANGES_KM:
        values, vectors = np.linalg.eigh(np.exp(-3 * distance.cdist(centres_km, centres_km) / range_km))
        roots.append((vectors * np.sqrt(values.clip(0))) @ vectors.T)
    return cell, np.array(roots).round(9)
