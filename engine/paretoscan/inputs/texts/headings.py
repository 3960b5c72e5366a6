"""The usual names of columns, in the languages that most agencies publish in."""

import re
from collections.abc import Sequence
from functools import lru_cache

from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.labels import fold as fold
from paretoscan.terms.labels import is_unknown as is_unknown

_NAMES = {
    "region": "region regions regiao area zone zona location loc locationid locid place zip zipcode zcta "
    "modzcta postcode postal fips geoid geocode county tract district distrito municipality municipio mun "
    "ibge commune comune comuna kreis landkreis gemeinde gemeente ags nuts lsoa msoa ward province provincia "
    "state departement departamento canton kanton bundesland bezirk okres kraj powiat kommun kommune "
    "prefecture governorate borough parish city town village ciudad cidade barrio bairro neighborhood "
    "neighbourhood country jurisdiction orgunit organisationunit",
    "id": "id code codigo cod codice kod key identifier pcod pcode",
    "name": "name nome nombre nom naam label nm",
    "date": "date dates data fecha datum dt onset timestamp datetime meldedatum",
    "time": "time period periodo periode periodid periodname periodcode",
    "day": "day dia jour tag",
    "week": "week wk semana sem semaine woche kw kalenderwoche meldewoche settimana epiweek isoweek "
    "yearweek mmwrweek se vecka veckonummer uge uke viikko tyden tydzien weeknr weekno",
    "month": "month mes mois monat mese maand yearmonth manad maned kuukausi mesic miesiac",
    "year": "year yr ano anio annee jahr meldejahr anno jaar epiyear isoyear mmwryear ar aar rok vuosi",
    "cases": "cases case casos cas casi falle faelle fallzahl gevallen observed",
    "count": "count counts n number value freq frequency anzahl aantal total",
    "outcome": "deaths obitos events visits admissions positives confirmed confirmados",
    "population": "population pop populacao poblacion popolazione bevolkerung einwohner inhabitants "
    "habitantes residents denominator",
    "controls": "controls control controles kontrollen",
    "expected": "expected esperados esperado erwartet attendus",
    "x": "x easting east xcoord",
    "y": "y northing north ycoord",
    "longitude": "longitude lon long lng longitud intptlon intptlong",
    "latitude": "latitude lat latitud intptlat",
    "neighbour": "neighbour neighbor neighbours neighbors vizinho vecino nachbar to from source target focal",
    "attribute": "age idade edad alter sex sexo gender race patient person record row index birth dob",
}
_WORDS = {role: frozenset(names.split()) for role, names in _NAMES.items()}
RATES = {"rate", "ratio", "percent", "pct", "share", "per", "density", "incidence", "taxa", "tasa"}
TIMES = ("date", "time", "day", "week", "month", "year")
_NOT_A_COUNT = frozenset({*RATES, "id", "code", "date", "status", "type"})
_OTHER_EVENT = re.compile(
    r"\b(death|deceas|died|dead\b|fatal|obito|fallec|deces|decedut|todes|overled|hosp|admission|admitted"
    r"|icu\b|intensi|ricover|discharg|releas|recover|recuper|gueri|guarit|genesen|test(s|ed)\b|tampon|vaccin)"
)
_ONE_PERSON = {"case", "caso", "record", "patient", "notification"}
_NUMBERED = {"number", "no", "nr", "num", "numero", "id"}
_CASE_IDS = {"id", "case", "caseid", "patientid", "recordid", "epid", "epidno", "epidnumber", "uuid"}
_NOT_A_DATE = frozenset({"birth", "dob", "nascimento", "nasc", "age", "source"})
_VETOES = {
    **dict.fromkeys(("cases", "count", "population", "controls", "expected"), _NOT_A_COUNT),
    **dict.fromkeys(TIMES, _NOT_A_DATE),
}
_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|totale|totaal|totaux|totalt|sum|summe|soma|gesamt|insgesamt)( [^\W\d]+){0,3}"
    r"|all( [^\W\d]+)?|both( sexes)?|todos|todas|ambos|overall"
)


@lru_cache(maxsize=2**16)
def words(heading: str) -> frozenset[str]:
    """The words of a heading, also where only a capital or a digit parts them."""
    return frozenset([*parted(heading), *fold(heading).split()])


def parted(heading: str) -> list[str]:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", heading)).split()


@lru_cache(maxsize=2**16)
def fit(heading: str, role: str) -> int:
    """2 when a heading is a usual name for the role, 1 when it holds one, else 0."""
    if fold(heading).replace(" ", "") in _WORDS[role]:
        return 2
    found = words(heading)
    if found & _ONE_PERSON and found & _NUMBERED:  # A case number is not a number of cases.
        return int(role == "attribute")
    return int(bool(found & _WORDS[role]) and not found & _VETOES.get(role, frozenset()))


def fits(heading: str, *roles: str) -> bool:
    return any(fit(heading, role) for role in roles)


def mentions(heading: str, *roles: str) -> bool:
    """Whether a heading has a word of these roles, even if its other words speak against them."""
    return any(words(heading) & _WORDS[role] for role in roles)


def names_other_event(heading: str) -> bool:
    """Whether a heading speaks of something other than falling ill, such as an admission or a death."""
    return _OTHER_EVENT.search(" ".join(parted(heading))) is not None


def is_time(heading: str) -> bool:
    """Whether a text is just a usual name for dates. "Week 1" is not."""
    return any(fit(heading, role) == 2 for role in TIMES)


def names_seasons(heading: str) -> bool:
    return bool(words(heading) & {"season", "saison", "temporada", "stagione", "seizoen", "sasong", "sesong"})


def names_cases(heading: str) -> bool:
    """Whether a heading is that of the ids of cases, such as case_id or "Patient no."."""
    found = words(heading)
    return fold(heading).replace(" ", "") in _CASE_IDS or bool(found & _ONE_PERSON and found & _NUMBERED)


def qualifiers(heading: str) -> set[str]:
    """The words that say which date or which count a heading means, such as onset or deaths."""
    plain = {"of", "no", "new"}.union(*(_WORDS[role] for role in (*TIMES, "cases", "count"))) - {
        "onset",
        "total",
    }
    return set(parted(heading)) - plain


def is_usual(heading: str) -> bool:
    return len(heading) <= 60 and fits(heading, *_WORDS)


def is_total(text: str) -> bool:
    return not text[:1].isdigit() and _TOTAL.fullmatch(fold(text)) is not None


def best(headings: Sequence[str], role: str, among: Sequence[int] | None = None) -> list[int]:
    """The positions of the headings that fit a role best."""
    scores = {i: fit(headings[i], role) for i in (range(len(headings)) if among is None else among)}
    top = max(scores.values(), default=0)
    return [i for i, score in scores.items() if score == top > 0]


def coordinates(headings: Sequence[str], among: Sequence[int] | None = None) -> list[int]:
    """The positions of longitude and latitude, or of x and y. Empty unless there is one of each."""
    for roles in (("longitude", "latitude"), ("x", "y")):
        found = [best(headings, role, among) for role in roles]
        if all(len(each) == 1 for each in found) and found[0] != found[1]:
            return [each[0] for each in found]
    return []


def matching(headings: Sequence[str], wanted: str) -> list[int]:
    """The positions of the headings that a user means by a name."""
    exact = [i for i, heading in enumerate(headings) if heading == wanted]
    return exact or [i for i, heading in enumerate(headings) if fold(heading) == fold(wanted) != ""]


def position(headings: Sequence[str], wanted: str, name: str, option: str) -> int:
    """The one column of the file `name` that an option names."""
    found = matching(headings, wanted)
    if len(found) > 1:
        raise InputError(f'{name} has {len(found)} columns called "{wanted}". Rename all but one.')
    if not found:
        raise InputError(f'{name} has no column "{wanted}" for {option}. It has {listed(headings, 20)}.')
    return found[0]
