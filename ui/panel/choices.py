"""What the analyst has clicked: sites, hospitals and closures. None of it touches a user's layer.

A *feature* is a site as the layer of candidates has it. A *mark* is a copy of a feature that remembers what the analyst
chose for it: that it must open, is excluded, or is *given*, which means part of the analyst's present plan.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable, TypeVar

from ...core.common.messages import QuakeCareError, listing
from ...core.study.layers import HospitalChange
from ...core.study.parse import to_plain
from ...core.study.schema import Closure
from ...core.study.spec import declared

STATES = ("candidate", "must_open", "excluded")  # in the order in which clicks cycle through them
_SAME_SPOT_DECIMALS = 6  # about ten centimetres


@dataclass(frozen=True)
class Place:
    """What tells a feature from the others in its layer."""

    id: str
    name: str
    longitude: float
    latitude: float

    @cached_property
    def spot(self) -> tuple[float, float]:
        """The longitude and latitude, rounded so that they can be compared."""
        return round(self.longitude, _SAME_SPOT_DECIMALS), round(self.latitude, _SAME_SPOT_DECIMALS)


@dataclass(frozen=True)
class HospitalMark(Place):
    """What the analyst has set for a hospital. With None, the layer decides."""

    in_service: bool | None = None
    beds: float | None = None
    theatres: float | None = None
    entrance_wkt: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """Its values by their keys in the study's ``hospitals.changes``, in that order."""
        return {key: getattr(self, key) for key, _, _ in declared(HospitalChange) if key != "hospital"}


@dataclass(frozen=True)
class Site(Place):
    """A place where a field hospital could open.

    ``id`` is the feature's id, or +1, +2 and so on for a site that was added by hand.
    """

    capacity: float | None = None
    state: str = "candidate"
    given: bool = False
    corrected_capacity: float | None = None  # the analyst's, in place of the layer's

    @property
    def added(self) -> bool:
        """Whether the site was added by hand, and so is in no layer."""
        return self.id.startswith("+")

    @property
    def marked(self) -> bool:
        """Whether the analyst has made it anything but a plain candidate."""
        return self.given or self.state != "candidate" or self.corrected_capacity is not None


# The ways to tell which feature a mark belongs to, the surest first.
_MATCHING_KEYS: tuple[Callable[[Place], object], ...] = (
    lambda site: (site.id, site.spot),
    lambda site: (site.name, site.spot),
    lambda site: site.spot,
    lambda site: site.name or site,  # sites without a name are not namesakes
)
Mark = TypeVar("Mark", bound=Place)


def _matched(marks: Sequence[Mark], features: Sequence[Place]) -> tuple[dict[int, Mark], list[Mark]]:
    """Find each mark's feature. Returns the marks by the rows of their features, and those whose feature is gone.

    Editing a shapefile renumbers its features, so an id alone proves nothing. Each way of matching is tried in turn on
    the marks that are left, and counts only if exactly one unmatched feature fits.
    """
    mark_by_row: dict[int, Mark] = {}
    unmatched_marks = list(marks)
    for key_of in _MATCHING_KEYS:
        if not unmatched_marks:
            break
        rows_by_key: dict[object, list[int]] = {}
        for row, feature in enumerate(features):
            if row not in mark_by_row:
                rows_by_key.setdefault(key_of(feature), []).append(row)
        still_unmatched = []
        for mark in unmatched_marks:
            rows = rows_by_key.pop(key_of(mark), [])
            if len(rows) == 1:
                mark_by_row[rows[0]] = mark
            else:
                still_unmatched.append(mark)
        unmatched_marks = still_unmatched
    return mark_by_row, unmatched_marks


@dataclass(frozen=True)
class Choices:
    """All the clicks at one moment. A click makes a new record, so that undo can return to the old one."""

    marks: tuple[Site, ...] = ()  # features that are not plain candidates
    added: tuple[Site, ...] = ()
    closures: tuple[Closure, ...] = ()
    hospitals: tuple[HospitalMark, ...] = ()

    @classmethod
    def from_plain(cls, data: Mapping[str, Any]) -> Choices:
        """Read the choices from the JSON that a project stores."""
        return cls(
            marks=tuple(Site(**site) for site in data["marks"]),
            added=tuple(Site(**site) for site in data["added"]),
            closures=tuple(Closure(**closure) for closure in data["closures"]),
            hospitals=tuple(HospitalMark(**mark) for mark in data.get("hospitals", ())),
        )

    def to_plain(self) -> dict[str, Any]:
        """The JSON that a project stores. Without changes to hospitals, it is just what earlier releases stored."""
        return {key: value for key, value in to_plain(self).items() if value or key != "hospitals"}

    def applied(self, features: Sequence[Site]) -> tuple[list[Site], list[Site]]:
        """Put the marks on the features. Returns all the sites with their states, and the marks left over."""
        mark_by_row, lost_marks = _matched(self.marks, features)
        sites = list(features)
        for row, mark in mark_by_row.items():
            sites[row] = replace(
                sites[row], state=mark.state, given=mark.given, corrected_capacity=mark.corrected_capacity
            )
        return [*sites, *self.added], lost_marks

    def changing(self, features: Sequence[Site], ids: Iterable[str], **changes: Any) -> Choices:
        """The choices after the sites with these ids get new values, such as a ``state``. Lost marks are kept."""
        changed_ids = set(ids)
        sites, lost_marks = self.applied(features)
        sites = [replace(site, **changes) if site.id in changed_ids else site for site in sites]
        marks = [site for site in sites if site.marked and not site.added]
        return replace(self, marks=(*marks, *lost_marks), added=tuple(site for site in sites if site.added))

    def with_added(self, added: Iterable[Site]) -> Choices:
        """The choices with these as the only added sites, numbered afresh from +1."""
        return replace(self, added=tuple(replace(site, id=f"+{number}") for number, site in enumerate(added, 1)))

    def hospital_marks(self, features: Sequence[Place]) -> list[HospitalMark]:
        """A mark for each feature of the layer of hospitals. It sets nothing unless the analyst has."""
        mark_by_row, _ = _matched(self.hospitals, features)
        return [
            HospitalMark(
                id=feature.id,
                name=feature.name,
                longitude=feature.longitude,
                latitude=feature.latitude,
                **(mark_by_row[row].settings if row in mark_by_row else {}),
            )
            for row, feature in enumerate(features)
        ]

    def changing_hospital(self, features: Sequence[Place], hospital_id: str, **changes: Any) -> Choices:
        """The choices after one hospital gets new settings. Marks whose hospital is gone are dropped."""
        marks = [replace(mark, **changes) if mark.id == hospital_id else mark for mark in self.hospital_marks(features)]
        return self._with_hospitals(marks)

    def without_theatres(self) -> Choices:
        """The choices that matter to a plan. Theatres matter only to the first 72 hours."""
        return self._with_hospitals(replace(mark, theatres=None) for mark in self.hospitals)

    def _with_hospitals(self, marks: Iterable[HospitalMark]) -> Choices:
        return replace(self, hospitals=tuple(mark for mark in marks if set(mark.settings.values()) != {None}))

    def hospital_cells(self, features: Sequence[Place]) -> list[Any]:
        """The changes to hospitals as Processing takes a table: one flat list of cells, row after row."""
        mark_by_row, _ = _matched(self.hospitals, features)
        return [
            "" if cell is None else cell
            for row, mark in sorted(mark_by_row.items())
            for cell in (f"id:{features[row].id}", *mark.settings.values())
        ]

    def closure_cells(self, *, ambulances_only: bool) -> list[Any]:
        """The closures, or the emergency routes, as Processing takes a table: one flat list of cells."""
        closures = [closure for closure in self.closures if closure.ambulances_only == ambulances_only]
        return [cell for closure in closures for cell in (closure.wkt, closure.speed_factor, closure.name)]

    def site_parameters(self, features: Sequence[Site]) -> dict[str, Any]:
        """The Processing parameters that say what the analyst has chosen for the sites.

        Raises an error if the plan would have to use a site whose feature is gone.
        """
        sites, lost_marks = self.applied(features)
        needed_but_gone = [mark for mark in lost_marks if mark.given or mark.state == "must_open"]
        if needed_but_gone:
            raise QuakeCareError(
                "marked_sites_gone",
                "These sites must open or are in the present plan, but are no longer in the layer of candidates: "
                '{names}. Bring them back, or press "Reset all" on the Sites page.',
                names=listing(mark.name or mark.id for mark in needed_but_gone),
            )
        # A study refers to a site by its name or its id. A school may be called 3, and then id 3 needs a prefix.
        bare_names = {site.name.strip().lstrip("0") for site in sites}
        references = {site.id: f"id:{site.id}" if site.id in bare_names else site.id for site in sites}

        def features_in(state: str) -> str:
            return ";".join(references[site.id] for site in sites if site.state == state and not site.added)

        return {
            "SITES_MUST_OPEN": features_in("must_open"),
            "SITES_EXCLUDED": features_in("excluded"),
            "SITES_GIVEN": ";".join(references[site.id] for site in sites if site.given),
            "SITES_CAPACITIES": [
                cell
                for site in sites
                if site.corrected_capacity is not None
                for cell in (references[site.id], site.corrected_capacity)
            ],
            "SITES_ADDED": [
                cell
                for site in self.added
                for cell in (site.name, site.longitude, site.latitude, site.capacity, site.state)
            ],
        }


def next_state(sites: Sequence[Site]) -> str:
    """The state that a click gives these sites: the one after the state that most of them have."""
    states = [site.state for site in sites]
    commonest = max(STATES, key=states.count)
    return STATES[(STATES.index(commonest) + 1) % len(STATES)]
