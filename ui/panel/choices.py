"""What the analyst has clicked: the states of sites, added sites and closures. None of it touches a user's layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...core.common.messages import QuakeCareError, listing
from ...core.study.schema import Closure

STATES = ("candidate", "must_open", "excluded")
_SAME_SPOT_DECIMALS = 6  # about ten centimetres


@dataclass(frozen=True)
class Site:
    """``id`` is the feature's id, or +1, +2 and so on for an added site."""

    id: str
    name: str
    longitude: float
    latitude: float
    capacity: float | None = None
    state: str = "candidate"
    given: bool = False

    @property
    def added(self) -> bool:
        return self.id.startswith("+")

    @cached_property
    def spot(self) -> tuple[float, float]:
        return round(self.longitude, _SAME_SPOT_DECIMALS), round(self.latitude, _SAME_SPOT_DECIMALS)

    @property
    def marked(self) -> bool:
        return self.given or self.state != "candidate"


@dataclass(frozen=True)
class Choices:
    marks: tuple[Site, ...] = ()  # features that are not plain candidates
    added: tuple[Site, ...] = ()
    closures: tuple[Closure, ...] = ()

    @classmethod
    def from_plain(cls, data: Mapping[str, Any]) -> Choices:
        marks, added = (tuple(Site(**site) for site in data[key]) for key in ("marks", "added"))
        return cls(marks, added, tuple(Closure(**closure) for closure in data["closures"]))

    def applied(self, features: Sequence[Site]) -> tuple[list[Site], list[Site]]:
        """All the sites with their states, and the marks whose feature is gone.

        Editing a shapefile renumbers its features, so a mark's id counts only along with its place or its name.
        """
        free, sites, lost = dict(enumerate(features)), list(features), list(self.marks)
        for key in (
            lambda site: (site.id, site.spot),
            lambda site: (site.name, site.spot),
            lambda site: site.spot,
            lambda site: site.name or site,
        ):
            if not lost:
                break
            rows: dict[object, list[int]] = {}
            for row, site in free.items():
                rows.setdefault(key(site), []).append(row)
            waiting, lost = lost, []
            for mark in waiting:
                if len(found := rows.pop(key(mark), [])) == 1:
                    sites[found[0]] = replace(free.pop(found[0]), state=mark.state, given=mark.given)
                else:
                    lost.append(mark)
        return [*sites, *self.added], lost

    def changing(self, features: Sequence[Site], ids: Iterable[str], **changes: Any) -> Choices:
        wanted, (sites, lost) = set(ids), self.applied(features)
        sites = [replace(site, **changes) if site.id in wanted else site for site in sites]
        marks = (*(site for site in sites if site.marked and not site.added), *lost)
        return replace(self, marks=marks, added=tuple(site for site in sites if site.added))

    def with_added(self, added: Iterable[Site]) -> Choices:
        return replace(self, added=tuple(replace(site, id=f"+{number}") for number, site in enumerate(added, 1)))

    def closure_cells(self) -> list[Any]:
        return [cell for closure in self.closures for cell in (closure.wkt, closure.speed_factor, closure.name)]

    def site_parameters(self, features: Sequence[Site]) -> dict[str, Any]:
        sites, lost = self.applied(features)
        if missed := [mark for mark in lost if mark.given or mark.state == "must_open"]:
            raise QuakeCareError(
                "marked_sites_gone",
                "These sites must open or are in the present plan, but are no longer in the layer of candidates: "
                '{names}. Bring them back, or press "Reset all" on the Sites page.',
                names=listing(mark.name or mark.id for mark in missed),
            )
        numbers = {site.name.strip().lstrip("0") for site in sites}  # a school may be called 3
        ids = {site.id: f"id:{site.id}" if site.id in numbers else site.id for site in sites}
        return {
            **{
                f"SITES_{state.upper()}": ";".join(
                    ids[site.id] for site in sites if site.state == state and not site.added
                )
                for state in STATES[1:]
            },
            "SITES_GIVEN": ";".join(ids[site.id] for site in sites if site.given),
            "SITES_ADDED": [
                cell
                for site in self.added
                for cell in (site.name, site.longitude, site.latitude, site.capacity, site.state)
            ],
        }


def next_state(sites: Sequence[Site]) -> str:
    """The state after the one that most of these sites have."""
    states = [site.state for site in sites]
    return STATES[(STATES.index(max(STATES, key=states.count)) + 1) % len(STATES)]
