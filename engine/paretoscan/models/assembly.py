"""Makes a study. The cases pass through once: filtered, cut to the periods, shown to the model, checked."""

from dataclasses import replace
from datetime import date

import numpy as np

from paretoscan.models import models_using
from paretoscan.models.data_sets import expect_data_sets
from paretoscan.models.interface import Model
from paretoscan.models.study.checks import absent_regions, check_counts
from paretoscan.models.study.empty_regions import unlinked_regions
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.strata import keep_only
from paretoscan.models.study.tidy import Rows, Tabular, tidy
from paretoscan.models.study.timeline import Delivered, EarlierTotals, Timeline, make_timeline, make_windows
from paretoscan.models.study.unreported import gap_warning, gaps_of, with_absence
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.maps import Map
from paretoscan.terms.memory import check_memory
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.case_rules import CaseRule
from paretoscan.terms.settings.combinations import summing_subject

_MAX_CELLS = 200_000_000
_MAX_SEARCHED_CELLS = 4_000_000
_ROW_BYTES, _REGION_BYTES = 70, 2000
_CELL_BYTES, _LEARNED_CELL_BYTES = 25, 80
"""Measured and rounded down, since refusing a scan that fits is the worse error."""


def check_baseline(baseline: dict[str, Rows], model: Model) -> None:
    """Refuse a model that lacks its input."""
    if model.needs and not set(model.needs) & set(baseline):
        needs, hint = " or ".join(f"--{kind}" for kind in model.needs), ""
        if "controls" in baseline:
            hint = f" Cases and controls need --model {' or '.join(models_using('controls'))}."
        raise InputError(f"--model {model.settings.model} needs {needs}.{hint}")
    for kind, rows in baseline.items():
        if kind in model.needs and not rows.values.any():
            raise InputError(f"The {kind} table adds up to 0.")


def make_study(
    area: Map,
    cases: Rows,
    baseline: dict[str, Rows],
    model: Model,
    delivered: Delivered = (),
    without: np.ndarray | None = None,
    earlier_totals: EarlierTotals | None = None,
) -> Study:
    """`without` marks regions whose rows are left out of every table, as a sequential scan asks."""
    settings, used = model.settings, model.tables(baseline)
    warnings: list[str] = []
    model.check_content(cases.measured is not None)
    timeline = make_timeline(cases, settings, delivered, model.weighs_periods, warnings, model.learns)
    if cases.days is None and timeline is not None:
        _check_undated(baseline, settings.timed)
    if "expected" in baseline and "expected" not in used:
        warnings.append(Notice(f"--model {settings.model} makes no use of the expected counts."))
    if cases.denominators is not None and not model.takes_denominators:
        cases = replace(cases, denominators=None)
        warnings.append(
            Notice(
                f"--model {settings.model} makes no use of the denominators, so a place that tests more can "
                "be a cluster. --model baseline judges rates."
            )
        )
    tables = keep_only({"cases": cases, **{kind: baseline[kind] for kind in used}}, settings, warnings)
    if without is not None:
        tables = {kind: rows.where(~without[rows.regions]) for kind, rows in tables.items()}
    check_baseline({kind: tables[kind] for kind in used}, model)
    tables = model.arrange(tables)
    windows, searched = checked_windows(area, timeline, model, len(cases.values))
    evidence = Evidence(
        area,
        settings,
        tables,
        timeline,
        searched,
        model.strata(tables, warnings),
        earlier_totals=earlier_totals,
    )
    evidence = with_absence(evidence, model.counts_cases)
    absent = absent_regions(evidence, warnings)
    is_summed = model.own_score or summing_subject(settings)
    expectation = expect_data_sets(model, evidence, windows) if is_summed else model.expect(evidence)
    warnings += [*expectation.warnings, *check_counts(evidence, expectation, model.weighs_periods)]
    if gaps := gaps_of(evidence):
        warnings.append(gap_warning(gaps, timeline, len(area)))
    counts = evidence.cases
    return Study(
        evidence=evidence,
        timeline=timeline,
        cases=counts,
        searched_cases=counts[-searched:] if searched else counts.sum(axis=0, keepdims=True),
        total=int(counts.sum()),
        expectation=expectation,
        windows=windows,
        absent=absent if without is None else absent | without,
        unlinked=unlinked_regions(counts, baseline, settings),
        dated=evidence.dated,
        timed=settings.timed,
        adjusted=evidence.adjusted,
        warnings=warnings,
        unreported=evidence.unreported,
        gaps=gaps,
        reported_so_far=evidence.reported_so_far,
        delays=evidence.delays,
        denominators=evidence.denominators,
    )


def check_size(area: Map, cases: Tabular, model: Model, delivered: Delivered) -> None:
    """Refuse now what `make_study` would refuse for its size. It needs no links."""
    rows = tidy(cases, "cases", area)
    timeline = make_timeline(rows, model.settings, delivered, model.weighs_periods, [], model.learns)
    checked_windows(area, timeline, model, len(rows.values))


def checked_windows(
    area: Map, timeline: Timeline | None, model: Model, rows: int = 0
) -> tuple[np.ndarray, int]:
    """The windows that a cluster may have, and how many periods they reach. It needs no cases."""
    settings = model.settings
    if timeline and timeline.length * len(area) > _MAX_CELLS:
        raise InputError(f"Regions × periods is over {_MAX_CELLS:,}. Use --from, --to or a longer --period.")
    if timeline and settings.adjust_weekday and timeline.calendar.period != "day":
        raise InputError(
            f"--adjust-weekday needs daily counts, but the period is a {timeline.calendar.period}."
        )
    for option, outbreaks in (
        ("--exclude", settings.exclude),
        ("--exclude-baseline", settings.exclude_baseline),
    ):
        if unknown := {region for outbreak in outbreaks for region in outbreak.regions} - set(area.ids):
            raise InputError(f"{option} names regions that are not on the map: {listed(sorted(unknown))}.")
    if timeline and settings.rule:
        # A young stream has fewer periods than were asked for, and that hides no case.
        asked = timeline.first + timeline.length - timeline.calendar.number(settings.start_date or date.min)
        for rule in settings.rule:
            CaseRule.read(rule).check_window(timeline.calendar.period, asked)
    windows = make_windows(timeline, settings, model.longest_window, model.window_lengths)
    searched = int(windows.max()) if settings.timed else 0
    if searched * len(area) > _MAX_SEARCHED_CELLS:
        raise InputError(
            f"A scan in time takes at most {_MAX_SEARCHED_CELLS:,} regions × periods. Use a longer --period, "
            "fewer dates, or --time prospective with a lower --max-periods."
        )
    periods = timeline.length if timeline else 1
    kept = study_bytes(len(area), periods, rows, learns=False)
    sampling = kept + chunk_bytes(len(area), searched, windows) * bool(settings.replicates)
    cures = "a shorter --window or fewer dates, a longer --period, " * (periods > 1)
    cures += "a lower --max-periods, " * (searched > 1)
    needed = max(study_bytes(len(area), periods, rows, learns=model.learns), sampling)
    check_memory(needed, f"{cures}larger regions")
    return windows, searched


def study_bytes(regions: int, periods: int, rows: int, *, learns: bool) -> int:
    """The memory that making a study and searching it take."""
    cell = _LEARNED_CELL_BYTES if learns else _CELL_BYTES
    return regions * (_REGION_BYTES + periods * cell) + rows * _ROW_BYTES


def chunk_bytes(regions: int, searched: int, windows: np.ndarray) -> int:
    """A thread holds 64 null data sets in 4 bytes a cell, and their sums up to each end of a window."""
    return 64 * 4 * regions * (searched + len(np.unique(windows)))


def _check_undated(baseline: dict[str, Rows], timed: bool) -> None:
    """Undated cases take --from and --to only to place them against a dated baseline."""
    if timed or all(rows.days is None for rows in baseline.values()):
        raise InputError("The cases have no dates, so they cannot be cut or scanned in time.")
