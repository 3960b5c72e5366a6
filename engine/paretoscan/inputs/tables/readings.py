"""Whether two files were read alike, from the JSON values that a stream keeps of each reading."""

from collections.abc import Mapping
from typing import Any

from paretoscan.inputs.texts.headings import fold, qualifiers
from paretoscan.terms.errors import listed

_ROLES = {"region_column": "regions", "date_column": "dates", "count_column": "counts"}


def origin(column: str | None, otherwise: str = "headings") -> str:
    return f'the column "{column}"' if column else f"the {otherwise}"


def differences(before: Mapping[str, Any] | None, after: Mapping[str, Any]) -> list[str]:
    """A sentence for each way in which the later of two `Table.reading`s gives its counts another meaning.

    What may change from file to file is passed over: the dates, the total, columns that are not used, and
    a heading that gives way to another plain name for the same thing.
    """
    if not before or not after:
        return []
    found = []
    if before.get("whole_rates") is False and after.get("whole_rates"):
        found.append(
            "It is read as rates, but may hold counts: unlike the earlier files, it has no decimals."
        )
    if before.get("ends_line") and after.get("ends_line") is False:
        found.append("It seems to be cut short: it stops within a line, and the earlier files did not.")
    if after["layout"] == "line-list" != before["layout"]:
        found.append("Each row is read as one case, and the earlier files had counts.")
    if before["layout"] == "line-list" and qualifiers(after.get("count_column") or ""):
        found.append(
            f"The counts come from {origin(after['count_column'])}, and before each row was one case."
        )
    for option, role in _ROLES.items():
        old, new = before.get(option), after.get(option)
        if not (old and new) or fold(old) == fold(new):
            continue
        is_renamed = old not in after["columns"] and new not in before["columns"]
        if not is_renamed or (role != "regions" and qualifiers(old) != qualifiers(new)):
            found.append(f"The {role} come from {origin(new)}, and before from {origin(old)}.")
    old, new = before.get("dated_by"), after.get("dated_by")
    # A plain date may stand for its week or its month, so only periods that are spelled out can differ.
    if old and new and old != new and "day" not in (old, new):
        found.append(f"Its dates name {new}s, and before they named {old}s.")
    old, new = before.get("day_of_week"), after.get("day_of_week")
    # A week's date that is a little early or late crosses into the next week, and would replace its counts.
    if old and new and abs(new - old) > 3:
        found.append(f"Its last date is day {new} of its week, and before it was day {old}.")
    for column, value in after.get("measures", {}).items():
        if (old := before.get("measures", {}).get(column)) and fold(old) != fold(value):
            found.append(f'"{column}" is "{value}", and before it was "{old}".')
    if added := [name for name in after.get("summed_over", ()) if name not in before["columns"]]:
        found.append(f"Its rows are added up over {listed(added)}, which the earlier files did not have.")
    return found
