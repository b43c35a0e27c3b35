"""Find the sites that a study means by their ids and names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Ints, Objects
from ...common.messages import QuakeCareError, listing, suggestion
from ...study.schema import AddedSite
from ..formats.table import Table
from ..formats.text import cell_text, fold


@dataclass(frozen=True)
class Roster:
    """The id and the name of every site of one layer that a user can refer to.

    In the methods, ``wanted`` is the id or name that the user wrote, and ``key`` tells messages where it was written,
    such as "sites.must_open".
    """

    ids: Objects
    names: Objects  # "" for none

    @classmethod
    def of(cls, table: Table | None, added: Sequence[AddedSite]) -> Roster:
        """List every feature of the layer, if there is one, and then the added sites, with the ids +1, +2 and so on."""
        ids = list(table.ids()) if table else []
        names = list(table.names()) if table else []
        ids += [f"+{number}" for number in range(1, len(added) + 1)]
        names += [site.name for site in added]
        return cls(ids=np.array(ids, dtype=object), names=np.array(names, dtype=object))

    def find(self, wanted: str | float, key: str) -> Ints:
        """Return the rows with the wanted id or, failing that, with that name, compared without case or accents.

        It is an error if there are none, or if the text is one candidate's id and another's name. A prefix, as in
        ``id:3`` or ``name:3``, says which of the two is meant.
        """
        written = cell_text(wanted)
        if written.startswith(("id:", "name:")):
            prefix, _, text = written.partition(":")
        else:
            prefix = ""
            text = written
        may_be_id = prefix != "name"
        may_be_name = prefix != "id" and not text.startswith("+")  # "+1" is an added site, though it folds to "1"
        by_id = np.flatnonzero((self.ids == text) & may_be_id)
        by_name = np.flatnonzero([may_be_name and bool(name) and fold(name) == fold(text) for name in self.names])
        if len(by_id) and len(np.setdiff1d(by_name, by_id)):
            raise QuakeCareError(
                "name_or_id",
                '"{key}" names "{name}", which is the name of one site and the id of another, "{other}". Write '
                '"name:{name}" or "id:{name}".',
                key=key,
                name=written,
                other=self.names[by_id[0]] or written,
            )
        if not len(by_id) and not len(by_name):
            raise QuakeCareError(
                "unknown_site",
                '"{key}" names "{name}", which is no site\'s id or name. {hint}',
                key=key,
                name=written,
                hint=suggestion(text, filter(None, self.names)),
            )
        return by_id if len(by_id) else by_name

    def shown(self, row: int) -> str:
        """Return what messages call a candidate: its name, or else its id."""
        return self.names[row] or self.ids[row]

    def require_one(self, rows: Ints, sites: Ints, wanted: str | float, key: str) -> None:
        """Raise an error that lists the ids of ``rows``, unless they are all one site.

        ``sites`` holds the site of each of those rows. Several rows are one site if a place is mapped twice.
        """
        if len(set(sites)) > 1:
            raise QuakeCareError(
                "ambiguous_site",
                'Several sites are called "{name}". In "{key}", give one of their ids: {ids}.',
                name=wanted,
                key=key,
                ids=listing(self.ids[rows]),
            )
