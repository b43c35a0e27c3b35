"""Which candidates a study means by the ids and names in its ``[sites]`` section."""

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
    """Every feature of the layer, in the study area or not, and then the added sites."""

    ids: Objects
    names: Objects

    @classmethod
    def of(cls, table: Table | None, added: Sequence[AddedSite]) -> Roster:
        ids, names = (list(table.ids()), list(table.names())) if table else ([], [])
        ids += [f"+{number}" for number in range(1, len(added) + 1)]
        return cls(np.array(ids, dtype=object), np.array(names + [site.name for site in added], dtype=object))

    def find(self, wanted: str | float, key: str) -> Ints:
        """``id:3`` and ``name:3`` say which is meant."""
        text = cell_text(wanted)
        kind, _, rest = text.partition(":") if text.startswith(("id:", "name:")) else ("", "", text)
        by_id = np.flatnonzero((self.ids == rest) & (kind != "name"))
        by_name = np.flatnonzero(
            [
                kind != "id" and bool(name) and fold(name) == fold(rest) and not rest.startswith("+")
                for name in self.names
            ]
        )
        if len(by_id) and len(np.setdiff1d(by_name, by_id)):
            raise QuakeCareError(
                "name_or_id",
                '"{key}" names "{name}", which is the name of one candidate and the id of another, "{other}". Write '
                '"name:{name}" or "id:{name}".',
                key=key,
                name=text,
                other=self.names[by_id[0]] or text,
            )
        if not len(by_id) and not len(by_name):
            raise QuakeCareError(
                "unknown_site",
                '"{key}" names "{name}", which is no candidate\'s id or name. {hint}',
                key=key,
                name=text,
                hint=suggestion(rest, filter(None, self.names)),
            )
        return by_id if len(by_id) else by_name

    def shown(self, row: int) -> str:
        return self.names[row] or self.ids[row]

    def require_one(self, rows: Ints, sites: Ints, wanted: str | float, key: str) -> None:
        if len(set(sites)) > 1:
            raise QuakeCareError(
                "ambiguous_site",
                'Several candidates are called "{name}". In "{key}", give one of their ids: {ids}.',
                name=wanted,
                key=key,
                ids=listing(self.ids[rows]),
            )
