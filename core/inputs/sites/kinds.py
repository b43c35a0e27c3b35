"""Tell what a place that is mapped as a hospital or a school really is, from its tags and its name.

Mappers and directories put dentists, care homes and helipads among the hospitals, and driving schools among the
schools. Tags are surer than names, so a name counts only where no tag or figure says otherwise. The words are ours, and
no list of them can be complete. They are compared in plain letters: in lower case, and without accents.
"""

from __future__ import annotations

import re

import numpy as np
import shapely

from ...arrays import Bools, Floats, Objects
from ..formats.crs import shapes_of
from ..formats.table import Table
from ..formats.text import fold, plain_letters
from ..osm.tags import FALSE_WORDS

# The kinds that cannot treat an injured person at all. The other kinds may, so the analyst must judge them.
NEVER_HOSPITALS = ("dentist", "veterinary", "pharmacy", "helipad")

HOSPITAL_WORD = re.compile(
    r"hospita|hopital|ospedale|hastane|krankenhaus|klinik|clini[cq]|infirmary|病院|医院|अस्पताल|بیمارستان|مستشفی"
)

_KIND_FIELDS = ("amenity", "healthcare", "health_facility:type", "social_facility", "aeroway", "fclass")
_KIND_OF_VALUE = {
    "veterinary": "veterinary",
    **dict.fromkeys(("dentist", "dental", "dentistry", "orthodontics"), "dentist"),
    **dict.fromkeys(("pharmacy", "chemist"), "pharmacy"),
    **dict.fromkeys(("helipad", "heliport"), "helipad"),
    **dict.fromkeys(("nursinghome", "socialfacility", "assistedliving", "grouphome", "hospice"), "care_home"),
    **dict.fromkeys(("clinic", "doctor", "doctors", "centre", "healthpost", "healthcentre", "healthcenter"), "clinic"),
    **dict.fromkeys(("dispensary", "laboratory", "blooddonation", "physiotherapist", "alternative"), "clinic"),
    **dict.fromkeys(("psychiatry", "ophthalmology", "rehabilitation", "fertility", "dermatology"), "specialist"),
}
# Each pattern must match at the beginning of a word. The first kind that fits counts.
_WORDS_OF_KIND = {
    "helipad": r"heli(pad|port|puerto|ponto)|ヘリポート",
    "veterinary": (
        r"veterin|vet\b|(animal|pet) (hospital|clinic)|tier(klinik|arzt)|hayvan|"
        r".*(動物|动物|पशु|دام ?پزشک|بیطر)"
    ),
    "dentist": (
        r"dent(al|ist|aire)|odontolog|zahn|dis (hastanesi|klinigi|sagligi|hekim)|"
        r".*(歯科|牙科|口腔|दन्त|دندان|اسنان)"
    ),
    "pharmacy": r"pharmac|farmacia|drogueria|eczane|apotheke|apotek|.*(薬局|داروخانه|صیدلی)",
    "care_home": (
        r"(care|nursing|retirement|rest) home|(long.term|extended|residential) care|hospice|huzurevi|bakimevi|asilo|"
        r"ancianato|geriatric|pflegeheim|altenheim|ehpad|.*(老人ホーム|介護)"
    ),
    "clinic": (
        r"health (post|cent(re|er)|unit)|outpatient|dispensar|family ?(care|practice|health)|walk.in|urgent care|"
        r"(centro|puesto|posto|posta|unidade basica) de sa[lu]|consultorio|ambulatori|centre de sante|poli[ck]lini|"
        r"polyclinic|saglik ocagi|aile sagligi|tip merkezi|puskesmas|laborator|dialysis|diyaliz|"
        r"^(?!.*(hospital|clinica|hastane)).*\b(clinic|medical cent(re|er)|salud|saude|sante)\b|"
        r".*(診療所|クリニック|स्वास्थ्य (चौकी|केन्द्र))|"
        r"درمانگاه|(خانه|مرکز|پایگاه) بهداشت|مستوصف|عیاده|مرکز صحی"
    ),
    "specialist": (
        r"psychiatr|psiquiatr|mental (health|hospital)|ruh (ve|sagligi)|eye (hospital|cent)|goz (hast|merk)|"
        r"rehabilita|^(?!.*hospital).*\binstitute$"
    ),
}
# We assume that a place with this many beds, or that is this large, is more than a clinic.
_HOSPITAL_BEDS = 20
_HOSPITAL_GROUNDS_M2 = 10_000

_OTHER_SCHOOL_VALUES = (
    *("drivingschool", "musicschool", "languageschool", "dancingschool", "dojo", "prepschool"),
    *("driving", "music", "dance", "martialarts", "karate", "judo", "taekwondo", "aikido"),
)
_OTHER_SCHOOL_WORDS = (
    r"driving|(escuela|academia|centro) de (conduc|manejo|ensenanza automov|musica|baile|danza|idiomas)|"
    r"auto.?(escuela|escola|ecole|scuola)|fahrschule|surucu|(school|academy) of (music|dance|ballet)|"
    r"(music|dance|ballet|language|surf|ski|swim\w*) (school|academy|studio)|musikschule|ecole de (musique|danse)|"
    r"(muzik|dans|dil) (kursu|okulu)|martial arts?|artes marciales|karate|judo\b|tae ?kwon|kung ?fu|aikido|jiu.?jitsu|"
    r"dojo\b|.*(自動車学校|教習所|驾校|音楽教室|道場$|رانندگی|تعلیم (ال)?(سیاقه|قیاده))"
)
_GENERAL_SCHOOL_WORDS = (
    r"(high|middle|elementary|primary|secondary) school|lisesi|ilkokulu|ortaokulu|colegio|.*[小中]学校"
)

_HISTORICAL = "(historical)"  # how the United States' gazetteer, and OpenStreetMap after it, names what is gone
_CLOSED_STATUSES = (
    *("closed", "disused", "abandoned", "destroyed", "collapsed", "demolished", "nonoperational", "nonfunctional"),
    "kapali",  # Turkish for closed
)
# Fields, mostly OpenStreetMap's tags, with the values in them that mark a place as out of use.
_OUT_OF_USE_VALUES = {
    **dict.fromkeys(("disused", "abandoned", "destroyed", "ruins"), ("yes", "true", "1")),
    **dict.fromkeys(("disused:amenity", "abandoned:amenity"), ("hospital", "school")),
    **dict.fromkeys(("status", "operational_status"), _CLOSED_STATUSES),
    "building": ("ruins", "collapsed", "destroyed", "construction"),
    "opening_hours": ("closed", "off"),
}
OUT_OF_USE_FIELDS = tuple(_OUT_OF_USE_VALUES)


def is_from_osm(table: Table) -> bool:
    """Whether a layer of places has OpenStreetMap's fields. Nobody has then chosen or checked its features."""
    return bool(table.find("amenity", "healthcare", "osm_id"))


def out_of_use(table: Table) -> Bools:
    """Mark the features that are described as closed, disused, ruined, under construction or historical."""
    marked = np.array([_HISTORICAL in name for name in table.names()], dtype=bool)
    for field, closing_values in _OUT_OF_USE_VALUES.items():
        marked |= np.isin([fold(text) for text in table.texts(table.find(field))], closing_values)
    return marked


def yes_or_no(table: Table, field: str) -> Floats:
    """Read a field as 1 for yes and 0 for no. It is NaN where it is blank, or if the layer lacks it."""
    words = [fold(text) for text in table.texts(table.find(field))]
    return np.array([float(word not in FALSE_WORDS) if word else np.nan for word in words])


def kinds_by_tags(table: Table) -> Objects:
    """Say what each feature is by its tags, if it is no general hospital. Otherwise its kind is ""."""
    kinds = np.full(len(table), "", dtype=object)
    by_field = [table.texts(table.find(field)) for field in _KIND_FIELDS]
    specialities = table.texts(table.find("healthcare:speciality"))
    for row, texts in enumerate(zip(*by_field, strict=True)):
        # A hospital may list its pharmacy or its dentist beside itself, so a list counts only if it has nothing else.
        found = [_kind_of_list(text) for text in (*texts, specialities[row])]
        kinds[row] = next((kind for kind in dict.fromkeys(_KIND_OF_VALUE.values()) if kind in found), "")
    return kinds


def _kind_of_list(text: str) -> str:
    """The kind that a tag's value gives. Of several values, each must give one."""
    kinds = [_KIND_OF_VALUE.get(fold(value), "") for value in text.split(";")]
    return kinds[0] if all(kinds) else ""


def hospital_kinds(table: Table, beds: Floats) -> Objects:
    """Say what each feature seems to be, if it is no general hospital. Otherwise its kind is "".

    The shapes are in a metric CRS. A feature with an emergency department is a hospital, unless it treats only teeth
    or animals, or nobody.
    """
    by_tags = kinds_by_tags(table)
    names_count = is_from_osm(table)  # a city's own list of hospitals is trusted
    by_name = np.array([_kind_by_name(name) if names_count else "" for name in table.names()], dtype=object)
    kinds = np.where(by_tags != "", by_tags, by_name)
    has_emergency = yes_or_no(table, "emergency")
    is_large = (by_tags == "") & (shapely.area(shapes_of(table).to_numpy()) >= _HOSPITAL_GROUNDS_M2)
    # A real hospital may have a clinic, a dental college or a helipad, and be named or tagged after that too.
    may_be_a_part = np.isin(kinds, ("clinic", "helipad")) | (np.isin(kinds, ("dentist", "pharmacy")) & (by_tags == ""))
    names_hospital = np.array([bool(HOSPITAL_WORD.search(plain_letters(name))) for name in table.names()], dtype=bool)
    has_helipad = (kinds == "helipad") & (by_name == "") & (names_hospital | (has_emergency == 1))
    kinds[has_helipad | (may_be_a_part & ((beds >= _HOSPITAL_BEDS) | is_large))] = ""
    kinds[(has_emergency == 1) & ~np.isin(kinds, NEVER_HOSPITALS)] = ""
    return np.where((kinds == "") & (has_emergency == 0), "no_emergency", kinds)


def _kind_by_name(name: str) -> str:
    return next((kind for kind, words in _WORDS_OF_KIND.items() if _has_words(words, name)), "")


def _has_words(pattern: str, name: str) -> bool:
    return bool(re.search(rf"\b(?:{plain_letters(pattern)})", plain_letters(name)))


def are_no_schools(table: Table) -> Bools:
    """Mark the features that are out of use, or that teach only driving, music, dance, a language or a martial art."""
    marked = np.zeros(len(table), dtype=bool)
    for field in ("amenity", "school", "school:type", "sport"):
        values = [set(map(fold, text.split(";"))) - {"school", ""} for text in table.texts(table.find(field))]
        marked |= np.array([bool(listed) and listed <= set(_OTHER_SCHOOL_VALUES) for listed in values], dtype=bool)
    names = table.names()
    marked |= np.array([_has_words(_OTHER_SCHOOL_WORDS, name) for name in names], dtype=bool)
    is_general = np.array([_has_words(_GENERAL_SCHOOL_WORDS, name) for name in names], dtype=bool)
    return (marked & ~is_general) | out_of_use(table)
