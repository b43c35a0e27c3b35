"""One possible day. It depends on the seed and its number, and on nothing else."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...hazard import hazus
from ...hazard.impact import beds_left, impact_of
from .world import World

JUDGING, CHOOSING = 0, 1  # two streams of days, so that sites are never judged on the days that chose them
_BETWEEN_MEASURES = 0.52  # the correlation that we assume between the residuals of PGA and of SA(1.0)


@dataclass(frozen=True)
class Day:
    pga_g: Floats  # per street
    # Street × 2: where its first and its last blockage lie, as shares of its length; inf and -inf if it is open.
    blockages: Floats
    injured: Floats  # area × class
    capacity: Floats  # per site

    @property
    def blocked(self) -> Bools:
        return np.asarray(np.isfinite(self.blockages[:, 0]))

    def cleared(self, streets: Bools) -> Day:
        return replace(self, blockages=np.where(streets[:, None], [np.inf, -np.inf], self.blockages))


def residuals(rng: np.random.Generator, cell: Ints, roots: Floats) -> tuple[Floats, Floats]:
    """Standard normal, for PGA and SA(1.0): between events, and within this one at each place."""
    noise = rng.standard_normal((2, 1 + roots.shape[1]))
    noise[1] = _BETWEEN_MEASURES * noise[0] + math.sqrt(1 - _BETWEEN_MEASURES**2) * noise[1]
    return noise[:, :1], np.einsum("mij,mj->mi", roots, noise[:, 1:])[:, cell]  # no BLAS, whose sums vary with threads


def draw(world: World, stream: int, number: int) -> Day:
    rng, motion, bridges = np.random.default_rng([world.seed, stream, number]), world.ground.motion, world.bridges
    between, within = residuals(rng, world.ground.cell, world.ground.roots)
    pga_g, sa1_g = motion.median_g * np.exp(motion.tau * between + motion.phi * within)
    count = len(world.streets.ends)
    at_streets, at_areas, at_sites = np.split(pga_g, [count, count + len(world.injured)])
    shut = rng.random(len(bridges.weakest)) < hazus.exceeded(
        sa1_g[bridges.weakest], bridges.median_g, hazus.BETA_BRIDGE
    )

    injured, collapsed = world.injured, np.zeros(len(world.injured))
    if world.buildings:
        impact = impact_of(world.buildings, at_areas, hazus.BETA_SAMPLED)
        collapsed = impact.collapsed
        if len(world.from_severities):
            injured = np.einsum("av,vc->ac", impact.by_severity, world.from_severities)

    # Debris falls along a street as a Poisson process, so the gaps from its two ends are exponential.
    gaps = rng.standard_exponential((count, 2)) / world.debris.rate(collapsed, world.buildings).clip(1e-300)[:, None]
    blockages = np.column_stack([gaps[:, 0], np.maximum(gaps[:, 0], 1 - gaps[:, 1])])
    blockages[gaps[:, 0] >= 1] = np.inf, -np.inf
    blockages[np.append(shut, False)[bridges.structure]] = 0, 1
    care = world.care
    return Day(
        at_streets, blockages, injured, beds_left(care.whole_capacity, care.building_type, at_sites, hazus.BETA_SAMPLED)
    )
