"""Keep a jam within what has been seen, and measure how much traffic slows a whole network."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..model.instance import Arcs

# Roads in Tokyo fell to about this speed after the earthquake of 2011. We assume that none gets slower.
CRAWL_KMH = 4


def crawl_ratio(arcs: Arcs, *, alpha: float, beta: float) -> Floats:
    """The ratio of traffic to capacity at which each arc slows to a crawl. It is 0 for a closed arc."""
    if not alpha:
        return np.where(np.isfinite(arcs.free_time), np.inf, 0)
    crawl_min = 60 * arcs.length / CRAWL_KMH
    return np.asarray(((crawl_min / arcs.free_time - 1).clip(0) / alpha) ** (1 / beta))


def with_cars(arcs: Arcs, cars: Floats, most_ratio: Floats) -> Arcs:
    """The arcs with these cars an hour as their background traffic, up to ``most_ratio`` times their capacity."""
    return replace(arcs, background=np.minimum(cars, most_ratio * arcs.capacity))


def slowdown_of(arcs: Arcs, *, alpha: float, beta: float) -> float:
    """How many times as long the cars on these arcs take as they would on the same roads if those were empty."""
    driven = (arcs.background > 0) & np.isfinite(arcs.free_time)
    if not driven.any():
        return 1.0
    cars = arcs.background[driven]
    return float((cars * arcs.times(0.0, alpha, beta)[driven]).sum() / (cars * arcs.free_time[driven]).sum())
