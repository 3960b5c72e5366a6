"""Which of the less common settings go with which methods and times."""

from collections.abc import Iterable

from paretoscan.terms.errors import flag
from paretoscan.terms.settings.fields import ScanOptions

TIME_METHODS = ("temporal", "seasonal")
"""Their one zone is the whole map."""
_CENTRED = ("circular", "elliptic")
_SUMMING = ("pareto", *_CENTRED, "flexible", *TIME_METHODS)
_METHODS_OF = {
    "max_size_share": ("circular",),
    "repeat_places": (*_CENTRED, "temporal"),
    **dict.fromkeys(("include_temporal", "overlap", "gini", "max_reported_share"), _CENTRED),
}
_IN_TIME = ("trend", "trend_percent", "stratify_periods", "adjust_place", "include_temporal")
_RETROSPECTIVE = ("include_spatial", "repeat_places")
_SPATIAL = ("gini", "oliveira")
_EXCLUSIVE = (
    ("trend", "trend_percent", "adjust_trend", "stratify_periods"),
    ("sequential", "overlap"),
    ("sequential", "repeat_places"),
    ("sequential", "include_temporal"),
    ("sequential", "gini"),
    ("sequential", "max_reported_share"),
    ("oliveira", "overlap"),
    ("stratify_periods", "streams_by"),
    ("stratify_periods", "include_temporal"),
    ("stratify_periods", "include_spatial"),
)


def combination_faults(settings: ScanOptions) -> list[str]:
    method = settings.method

    def given(names: Iterable[str]) -> list[str]:
        return [name for name in names if getattr(settings, name)]

    faults = [
        f"{flag(name)} is for --method {' or '.join(_METHODS_OF[name])}, not {method}."
        for name in given(_METHODS_OF)
        if method not in _METHODS_OF[name]
    ]
    if not settings.timed:
        faults += [f"{flag(name)} needs --time prospective or retrospective." for name in given(_IN_TIME)]
        faults += ["--method temporal needs --time prospective or retrospective."] * (method == "temporal")
    else:
        faults += [
            f"{flag(name)} is for a scan in space alone. Leave out --time." for name in given(_SPATIAL)
        ]
    if not settings.replicates:
        faults += [f"{flag(name)} needs --replicates." for name in given((*_SPATIAL, "drill_down"))]
    if settings.time != "retrospective":
        faults += [f"{flag(name)} needs --time retrospective." for name in given(_RETROSPECTIVE)]
        faults += ["--method seasonal needs --time retrospective."] * (method == "seasonal")
    faults += [
        f"{flag(both[0])} cannot go with {flag(both[1])}. Give one of them."
        for names in _EXCLUSIVE
        if len(both := given(names)) > 1
    ]
    if method in TIME_METHODS:
        faults += [
            f"{flag(name)} would leave --method {method} nothing to find."
            for name in given(("adjust_trend", "stratify_periods", "sequential"))
        ]
    if settings.adjust_streams and not settings.streams_by:
        faults.append("--adjust-streams needs --streams-by.")
    if settings.min_relative_risk > 1:
        faults += [
            f"--min-relative-risk cannot go with {flag(name)}, where a zone has several risks."
            for name in given(("streams_by", "stratify_periods"))
        ]
    for name in given(("subgroups", "tree")):
        if settings.time != "prospective":
            faults.append(f"{flag(name)} needs --model baseline, or another with --time prospective.")
        if other := summing_subject(settings) or "--direction low" * (settings.direction == "low"):
            faults.append(f"{flag(name)} cannot go with {other}.")
    if len(set(settings.searched_strata)) < len(settings.searched_strata) or settings.subgroups[3:]:
        faults.append("--subgroups takes up to three columns, each once, and none that --tree has.")
    if subject := summing_subject(settings):
        faults += summing_faults(settings, subject)
    return faults


def needless_rules(method: str, time: str, replicates: object) -> set[str]:
    """The rules for further clusters that such a scan cannot use. Parameter files set some unasked."""
    needless = {name for name in ("repeat_places", "overlap", "gini") if method not in _METHODS_OF[name]}
    needless |= {"repeat_places"} if time != "retrospective" else set()
    return needless | ({"gini"} if time != "none" or str(replicates) == "0" else set())


def summing_subject(settings: ScanOptions) -> str | None:
    """The setting, if any, that needs the search for sums whatever the model."""
    if settings.direction == "both":
        return "--direction both"
    if settings.method in TIME_METHODS:
        return f"--method {settings.method}"
    asked = (
        name for name in ("streams_by", "stratify_periods", "include_temporal") if getattr(settings, name)
    )
    return next(map(flag, asked), None)


def summing_faults(settings: ScanOptions, subject: str) -> list[str]:
    """What the search for sums does not offer."""
    if settings.method not in _SUMMING or settings.max_mid_p:
        return [f"{subject} works with --method {', '.join(_SUMMING[:-1])} or {_SUMMING[-1]}, unrestricted."]
    if settings.regularity not in (None, "weighted-connectivity", "connectivity", "compactness"):
        return [f"{subject} works with --regularity weighted-connectivity, connectivity or compactness."]
    if settings.border == "delineated":
        return [f"{subject} reports the zones that were tested, so it takes no --border delineated."]
    return [f"{subject} cannot go with {flag(name)}." for name in _SPATIAL if getattr(settings, name)]
