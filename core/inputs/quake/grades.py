"""Read the grades of damage that surveys give to buildings and roads, in the words of Copernicus or of UNOSAT.

A damage state is a position in ``DAMAGE_STATES``, from 0 for slight to 4 for collapsed.
"""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Bools, Ints
from ...common.messages import Message
from ...study.layers import DAMAGE_STATES
from ..formats.table import Table
from ..formats.text import fold

# In place of a damage state.
NO_DAMAGE = -1
NOT_ANALYSED = -2

_UNOSAT_FIELDS = ("Main_Damage_Site_Class", "Main_Damag", "Main_Dmg")
GRADE_FIELDS = ("damage_gra", *_UNOSAT_FIELDS, "grading", "damage", "damage_class", "damage_grade")
# We read "destroyed" as collapsed, because a satellite sees a heap of rubble, and mostly cannot see lesser damage.
_GRADES_OF_STATE = {
    "collapsed": ("destroyed", "completely destroyed", "collapsed"),
    "extensive": ("damaged", "damage", "highly damaged", "severe damage", "severely damaged"),
    "moderate": ("moderately damaged", "moderate damage", "possibly damaged", "possible damage", "potentially damaged"),
    "slight": ("negligible to slight damage",),
}
_STATE_OF_GRADE = {
    **{fold(grade): DAMAGE_STATES.index(state) for state, grades in _GRADES_OF_STATE.items() for grade in grades},
    **dict.fromkeys(map(fold, ("no visible damage", "no damage", "not affected", "not applicable", "")), NO_DAMAGE),
    **dict.fromkeys(map(fold, ("not analysed", "not analyzed", "unknown")), NOT_ANALYSED),
}
# UNOSAT's geodatabases hold codes. Other surveys number their grades the other way round, so only its fields get these.
_UNOSAT_CODES = {"1": "destroyed", "2": "severedamage", "3": "moderatedamage", "4": "possibledamage", "6": "nodamage"}


def grade_field(table: Table) -> str | None:
    """The field that holds a layer's grades, if it has one."""
    return table.find(*GRADE_FIELDS)


def damage_states(table: Table) -> Ints:
    """Turn each feature's grade into a damage state, NO_DAMAGE or NOT_ANALYSED. An unknown grade is an error."""
    field = grade_field(table) or ""
    texts = table.texts(field)
    for later_field in _later_assessments(table, field):
        later_texts = table.texts(later_field)
        texts = np.where(later_texts != "", later_texts, texts)
    grades = [fold(text) for text in texts]
    if field == table.find(*_UNOSAT_FIELDS):
        grades = [_UNOSAT_CODES.get(grade, grade) for grade in grades]
    is_known = np.isin(grades, list(_STATE_OF_GRADE))
    problem = Message("unknown_grade", "Write Destroyed, Damaged, Possibly damaged or No visible damage.")
    table.refuse(~is_known, field, problem)
    return np.array([_STATE_OF_GRADE.get(grade, NO_DAMAGE) for grade in grades], dtype=int)


def _later_assessments(table: Table, field: str) -> list[str]:
    """The fields in which UNOSAT grades the same buildings again from later images, such as ``…_2``, oldest first."""
    numbered = [re.fullmatch(rf"{re.escape(field)}_(\d+)", name) for name in table.cells]
    return [match[0] for match in sorted(filter(None, numbered), key=lambda match: int(match[1]))]


def mentions(table: Table, fields: tuple[str, ...], pattern: str) -> Bools:
    """Mark the rows in which any of these fields matches a regular expression, in any case."""
    found = np.zeros(len(table), dtype=bool)
    for field in fields:
        texts = table.texts(table.find(field))
        found |= np.array([bool(re.search(pattern, text, re.IGNORECASE)) for text in texts], dtype=bool)
    return found
