"""What becomes of the injured. Every command sorts them into the same four groups, here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..common.figures import Groups

ON_TIME_WITHIN_MIN = 1e-3  # a plan that uses a window to the full lands this close to it
_FULL_WITHIN_PEOPLE = 1e-3  # and one that fills a site, this close to its places


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """People by injury class. Each injured person is in exactly one of the first four."""

    served: Floats  # has a place, and is driven there within the class's window
    late: Floats  # has a place, and the drive is longer
    without_place: Floats  # is beyond a hospital's free beds, or is left out for lack of room
    cut_off: Floats  # no road leads to a site
    in_time: Floats  # is driven within the window, to a place or to none

    def groups(self, injury: int | slice = slice(None)) -> Groups:
        """The four groups of one class, or of all."""
        return Groups(
            served=float(self.served[injury].sum()),
            late=float(self.late[injury].sum()),
            without_place=float(self.without_place[injury].sum()),
            cut_off=float(self.cut_off[injury].sum()),
        )


def overflow_of(load: Floats, places: Floats) -> Floats:
    """The people beyond each site's places."""
    beyond = load - places
    return np.where(beyond > _FULL_WITHIN_PEOPLE + 1e-7 * places, beyond, 0.0)


def share_with_place(*, site: Ints, injury: Ints, people: Floats, places: Floats, window_min: Floats) -> Floats:
    """For each trip, the share of its people who find a place at its site.

    At a site that overflows, the classes with the longest window lose their places first. Equally urgent people share
    the loss alike.
    """
    urgency = np.unique(window_min, return_inverse=True)[1][injury]
    load = np.zeros((len(places), len(window_min)))
    np.add.at(load, (site, urgency), people)
    less_urgent = load.sum(axis=1, keepdims=True) - load.cumsum(axis=1)
    turned_away = (overflow_of(load.sum(axis=1), places)[:, None] - less_urgent).clip(0, load)
    return np.asarray(1 - turned_away / np.where(load > 0, load, 1))[site, urgency]


def outcome_of(
    *, injury: Ints, people: Floats, in_time: Floats, with_place: Floats, no_room: Floats, cut_off: Floats
) -> Outcome:
    """Sort the injured into the four groups.

    The first four arguments have a row for each trip, of which ``in_time`` and ``with_place`` are shares. The last two
    count, by class, those who make no trip.
    """

    def by_class(share: Floats) -> Floats:
        return np.bincount(injury, people * share, len(cut_off)).astype(float)

    return Outcome(
        served=by_class(with_place * in_time),
        late=by_class(with_place * (1 - in_time).clip(0)),
        without_place=by_class(1 - with_place) + no_room,
        cut_off=cut_off,
        in_time=by_class(in_time),
    )
