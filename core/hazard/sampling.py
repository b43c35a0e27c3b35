"""Simulate one earthquake: draw how its shaking differs from the median, and what every hazard makes of that.

A *residual* is that difference, in natural logs. It has one part for the earthquake as a whole, and a local part that
is alike at nearby places. There is a residual for each of the two *measures* of shaking, PGA and SA(1.0), which
``motion.py`` explains.

Source: Jayaram and Baker (2009). The local parts of two places h km apart have the correlation exp(-3h / b).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import distance

from ..arrays import Floats, Ints
from ..traffic.jams import with_cars
from .blockage import Bridges, Debris
from .city import CityState
from .damage import RoadCapacity
from .impact import BuildingDamage
from .motion import PGA, SA1, Motion
from .site_damage import BedLoss

CORRELATION_RANGES_KM = (8.5, 25.7)  # the range b, of PGA and of SA(1.0)
_BETWEEN_MEASURES = 0.52  # the correlation that we assume between the residuals of PGA and of SA(1.0)
_FINEST_GRID_KM = 0.25
_MOST_GRID_CELLS = 700  # the work grows with the cube of this number


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """The random part of one earthquake's shaking: standard normal draws, with a row for each measure."""

    between: Floats  # one column: how strong this earthquake is as a whole
    within: Floats  # a column for each cell of the grid

    def at(self, cell: Ints, motion: Motion) -> Floats:
        """Measure × place: how far the shaking at some places lies from their median, in natural logs.

        ``cell`` is each place's cell of the grid, and ``motion`` gives its scatter.
        """
        return motion.tau * self.between + motion.phi * self.within[:, cell]


@dataclass(frozen=True, kw_only=True)
class EarthquakeSampler:
    """Draws simulated earthquakes. It holds all that they depend on, as plain arrays."""

    expected: CityState
    roads: RoadCapacity
    most_ratio: Floats  # per arc: the most other traffic that it holds, as a multiple of its capacity
    bridges: Bridges
    debris: Debris
    beds: BedLoss
    buildings: BuildingDamage | None = None
    class_shares: Floats | None = None  # severity × class; None if the study gives the injured
    injured_spread: float = 0.0  # the standard deviation of the logarithm of one factor on all the injured

    # The grid on which residuals are drawn, from ``residual_grid``, and the cell of each street, site and piece.
    roots: Floats
    street_cell: Ints
    site_cell: Ints
    piece_cell: Ints

    def sample(self, rng: np.random.Generator) -> CityState:
        """Draw one earthquake, and return the state in which it leaves the city.

        The injured follow the shaking if they are estimated from the buildings, and are then multiplied by one factor
        whose mean is 1. The order of the draws decides what a seed gives: the shaking, the bridges, the debris, and
        that factor.
        """
        residuals = sample_residuals(rng, self.roots)
        street_pga_residual, street_sa1_residual = residuals.at(self.street_cell, self.roads.motion)
        on_shut_bridge = self.bridges.sample(rng, street_sa1_residual)

        injured = self.expected.injured
        collapsed = np.zeros(len(injured))
        if self.buildings is not None:
            piece_residual = residuals.at(self.piece_cell, self.buildings.motion)[PGA]
            impact = self.buildings.sample(piece_residual)
            collapsed = impact.collapsed
            if self.class_shares is not None:
                # Area (a) × severity (v), times severity × class (c).
                injured = np.einsum("av,vc->ac", impact.by_severity, self.class_shares)

        blockages = self.debris.sample(rng, collapsed)
        blockages[on_shut_bridge] = 0, 1  # blocked from end to end
        site_residual = residuals.at(self.site_cell, self.beds.motion)[PGA]
        if self.injured_spread:
            injured = injured * rng.lognormal(-(self.injured_spread**2) / 2, self.injured_spread)
        arcs = replace(self.expected.arcs, capacity=self.roads.sample(street_pga_residual))
        return CityState(
            injured=injured,
            places=self.beds.sample(site_residual),
            arcs=with_cars(arcs, self.expected.arcs.background, self.most_ratio),
            blockages=blockages,
        )


def sample_residuals(rng: np.random.Generator, roots: Floats) -> Residuals:
    """Draw the residuals of one earthquake on the grid that ``roots`` describes (see ``residual_grid``)."""
    # Measure × (1 + cell). The first column is for the earthquake as a whole.
    noise = rng.standard_normal((2, 1 + roots.shape[1]))
    noise[SA1] = _BETWEEN_MEASURES * noise[PGA] + math.sqrt(1 - _BETWEEN_MEASURES**2) * noise[SA1]
    # Each measure's root times its noise. Unlike ``@``, einsum uses no BLAS, whose sums vary with the threads.
    within = np.einsum("mij,mj->mi", roots, noise[:, 1:])
    return Residuals(between=noise[:, :1], within=within)


def residual_grid(spots_km: Floats) -> tuple[Ints, Floats]:
    """Lay a grid over some spots, given as spot × 2, so that residuals need be drawn only for its cells.

    Returns each spot's cell, and the *roots*, as measure × cell × cell. A root is the square root of the cells'
    correlation matrix, and turns independent draws into correlated ones. A spot takes its cell's residual without
    interpolation, which keeps the variance exact.
    """
    cell = _grid_cells(spots_km)
    coordinate_sums_km = np.column_stack([np.bincount(cell, coordinate) for coordinate in spots_km.T])
    centres_km = coordinate_sums_km / np.bincount(cell)[:, None]
    apart_km = distance.cdist(centres_km, centres_km)
    roots = []
    for range_km in CORRELATION_RANGES_KM:
        correlation = np.exp(-3 * apart_km / range_km)
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        roots.append((eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T)
    return cell, np.array(roots).round(9)


def _grid_cells(spots_km: Floats) -> Ints:
    """Each spot's cell in the finest grid that has few enough cells. Only cells that hold a spot get a number."""
    side_km = _FINEST_GRID_KM
    while True:
        column, row = ((spots_km - spots_km.min(axis=0)) // side_km).astype(np.int64).T
        _, cell = np.unique(column * (row.max() + 1) + row, return_inverse=True)
        if cell.max() < _MOST_GRID_CELLS:
            return cell
        side_km *= math.sqrt(2)  # which doubles a cell's area
