"""What a column's heading and values say of its rows: parts of one count, or different things.

The lists of words need not be complete. A column that none of them explains is a question for the user.
"""

import re
from collections.abc import Sequence
from itertools import combinations

from paretoscan.inputs.texts.headings import fits, fold, is_total, is_unknown, parted, words
from paretoscan.inputs.texts.spellings import spell
from paretoscan.inputs.values import bands


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _starting(stems: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(stems.split())})")


_AGE = _starting(
    r"age(?:s|d|gr\w*|cat\w*|band|class|range)?\b alter(?:s|\b) edad idade etari eta\b leeftijd alder "
    r"vek wiek ika(?:\b|ryh) umur usia 年齢 年齡 年龄 年代 연령"
)
_SEX = _starting(
    r"sex gender geschlecht geslacht genero genre sesso kon\b kjonn plec pohlavi sukupuoli 性別 性别 성별"
)
# Each case has exactly one of these, so their values divide the cases between them.
_TRAITS = _starting(
    r"race raca raza ethni etni hispanic nationalit origin\b imported travel acquired exposure transmission "
    r"occupation education income deprivation simd imd\b quintile decile urban rural vaccin pregnan "
    r"sero(?:type|group|var|tipo) finetype \w*subtype genotype lineage strain variant clade species "
    r"lab\b laborator facility hospital\b clinic\b practice site\b school hours?\b strat(?:um|a)"
)
_SEXES = _set(
    "m f w h v k male female males females man men woman women boys girls masculino feminino femenino hombre "
    "hombres mujer mujeres homme hommes femme femmes mannlich weiblich maschi femmine vrouw 男 女 男性 女性"
)
# A case is only one of these at a time.
_CLASSES = _set(
    "confirmed probable possible local imported domestic indigenous autochthonous inpatient outpatient "
    "infant infants child children adolescent adolescents adult adults elderly young old"
)
_OTHER = _set("other others divers diverse d u x i otro outro autre")
_LEVEL = _set("type level tier kind typ tipo niveau nivel ebene")
_DISEASE_HEADING = _starting(
    r"disease pathogen organism illness diagnos(?:is|es|e|tico)\b condition\b syndrome caus[ae]\b virus\b "
    r"krankheit erreger maladie patholog enfermedad evento doenca agravo malattia ziekte sjukdom 疾病 疾患"
)
_PLAIN_WORDS = _set(
    "name code id type group category main primary final reported notifiable of de nome nombre"
)
_MEASURE_HEADING = _starting(
    r"indicat(?:or|eur) indicador indikator measure metric variable statistic kennzahl"
)
_VERSION = _starting(
    r"as\sof issue version revis vintage snapshot publi(?:sh|c) updated extract datenstand stand\b"
)
_DISEASES = [
    _starting(stems.replace("|", " "))
    for stems in _set(
        r"influenza|flu\b|grippe|gripe covid|sars|corona pertussis|whooping cholera|colera "
        r"varicella|chickenpox measles|masern|rougeole|sarampi|sarampo meningi|meningoc rsv\b mumps rubell "
        r"dengue zika chikungunya malaria typhoid salmonell shigell campylobact listeri legionell giardi "
        r"cryptospor norovir rotavir tubercul syphilis gonorr chlamyd hiv\b hepatitis.a\b hepatitis.b\b "
        r"hepatitis.c\b hepatitis.e\b"
    )
]
_MEASURES = [
    _starting(r"cases?\b confirm casos? detection positives?\b infect fae?lle"),
    _starting(r"deaths? deceased died dead\b fatal obito fallecid deces deced todes"),
    _starting(r"recover recuper gueri genesen"),
    _starting(r"tests?\b tested specimens samples negatives?\b"),
    _starting(r"hospitali[sz] admission admitted icu\b"),
    _starting(r"rate\b percent proportion positivity inciden inziden"),
    *map(_starting, [r"active\b", "population", r"cumul cum\b"]),
]
_GENERAL = _set("virus disease diseases fever infection syndrome acute chronic hepatitis of and other")


def _says(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.search(f"{fold(text)} | {' '.join(sorted(words(text)))}") is not None


def _told(values: Sequence[str]) -> list[str]:
    return [text for text in values if not (is_unknown(text) or is_total(text))]


def _are_several(patterns: Sequence[re.Pattern[str]], values: Sequence[str]) -> bool:
    """Whether half the values match some of the patterns, and not all the same ones."""
    found = [tuple(i for i, each in enumerate(patterns) if _says(each, text)) for text in values[:50]]
    return len(set(found) - {()}) > 1 and found.count(()) <= len(found) / 2


def names_diseases(heading: str, values: Sequence[str]) -> bool:
    """Whether a column holds several diseases. Influenza A and Influenza B are one."""
    told = _told(values)
    if len(told) < 2 or _are_several(_DISEASES, told):
        return len(told) > 1
    own = [word for word in parted(heading) if word not in _PLAIN_WORDS and not word.isdigit()]
    if not own or not all(map(_DISEASE_HEADING.match, own)):
        return False
    is_short = all(fold(text) in ("yes", "no", "true", "false") or len(text) == 1 for text in told)
    in_all = frozenset.intersection(*(words(text) for text in told)) - _GENERAL
    return not (is_short or any(len(word) > 2 for word in in_all) or all(map(spell, told)))


def names_measures(heading: str, values: Sequence[str]) -> bool:
    """Whether a column holds several things that are counted, such as cases and deaths."""
    told = _told(values)
    is_named = (
        _says(_MEASURE_HEADING, heading)
        and len(parted(heading)) <= 2
        and not fits(heading, "count")
        and "values" not in words(heading)
    )
    return len(told) > 1 and (is_named or _are_several(_MEASURES, told))


def _are_classes(values: Sequence[str]) -> bool:
    return all(len(found := words(text) - {"case", "cases"}) == 1 and found <= _CLASSES for text in values)


def _are_types(heading: str, values: Sequence[str]) -> bool:
    """Whether the values are types of one disease: A and B, or Influenza A and Influenza B."""
    if words(heading) & {"type", "virus"} and all(text in ("A", "B", "C") for text in values):
        return True
    is_typed = all(re.fullmatch(r".+[ -][A-C1-4]", text) for text in values)
    return is_typed and any(all(_says(each, text) for text in values) for each in _DISEASES)


def says_what_is_counted(heading: str, value: str) -> bool:
    """Whether a column's only value is the name of the disease or the measure."""
    is_named = _says(_DISEASE_HEADING, heading) or _says(_MEASURE_HEADING, heading)
    is_name = len(value) < 40 and any(_says(each, value) for each in _DISEASES + _MEASURES)
    return not (is_unknown(value) or spell(value)) and (is_named or is_name)


def is_like_cases(value: str) -> bool:
    """Whether a measure's name speaks of cases and of nothing else."""
    return [_says(each, value) for each in _MEASURES] == [True] + [False] * (len(_MEASURES) - 1)


def is_version(heading: str) -> bool:
    """Whether a column says when the figures were issued."""
    return _says(_VERSION, heading)


def is_trait(heading: str) -> bool:
    return any(_says(pattern, heading) for pattern in (_AGE, _SEX, _TRAITS))


def is_place(heading: str) -> bool:
    return fits(heading, "region") and not words(heading) & _LEVEL


def age_bands(heading: str, values: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The first and last age of each value that is a band. Empty unless the column holds bands."""
    found = {text: ends for text in values[:300] if (ends := bands.extent(text)) and ends[0] <= ends[1]}
    if found and _says(_AGE, heading):
        return found | {text: (int(text), int(text)) for text in values[:300] if re.fullmatch(r"\d\d?", text)}
    return found if len(found) > max(len(_told(values)) / 2, 1) else {}


def overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether two bands share an age. Bands such as 0-5 and 5-10 only touch."""
    (low, high), (start, end) = sorted([one, other], key=lambda band: (band[0], -band[1]))
    return start < high or (end <= high and (low == start or start == end))


def overlaps(heading: str, values: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of values that one person could have at once."""
    ages = age_bands(heading, values)
    sexes = [text for text in values if len(text) > 1 and fold(text) in _SEXES]
    pairs = [(one, other) for one, other in combinations(ages, 2) if overlap(ages[one], ages[other])]
    return pairs + [(sex, age) for sex in sexes[:1] for age in ages]


def are_disjoint(heading: str, values: Sequence[str]) -> bool:
    """Whether the values are sexes or bands of age, and nothing else that could be their total."""
    told = [text for text in values if not text or not (is_unknown(text) or fold(text) in _OTHER)]
    is_sex = all(fold(text) in _SEXES for text in told)
    return (
        bool(told) and (is_sex or len(age_bands(heading, told)) == len(told)) and not overlaps(heading, told)
    )


def are_traits(heading: str, values: Sequence[str]) -> bool:
    """Whether a column divides people by age, sex or the like. One of its values may still be a total."""
    sexes = sum(fold(text) in _SEXES for text in values[:20])
    told = _told(values)
    is_known = (sexes > 1 and len(values) <= 6) or (
        len(told) > 1 and (_are_classes(told) or _are_types(heading, told))
    )
    return is_trait(heading) or is_known or bool(age_bands(heading, values))
