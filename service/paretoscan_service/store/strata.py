"""A row's strata as one column: a JSON object with sorted keys, so that equal strata have equal text."""

import json
from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from paretoscan.terms.errors import InputError

LONGEST_KEY = 1000
"""Bytes in a region's id or a row's strata. PostgreSQL cannot index much more."""


def strata_of(frame: pd.DataFrame, kind: str) -> list[str]:
    """The columns of a tidy frame that are strata."""
    return sorted(set(frame.columns) - {"region", "date", kind})


def packed(frame: pd.DataFrame, strata: Sequence[str]) -> pa.Array:
    texts = as_json(frame, strata)
    if len(long := texts.filter(pc.greater(pc.binary_length(texts), LONGEST_KEY))):
        raise InputError(
            f"The stratum {long[0].as_py()[:60]}... is too long. Keep free text out of --strata."
        )
    return texts


def unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace the column `strata` by one column for each."""
    return pd.concat([frame.drop(columns="strata"), from_json(frame["strata"])], axis=1)


def as_json(frame: pd.DataFrame, columns: Sequence[str]) -> pa.Array:
    """What `json.dumps` would make of each row, at the cost of one call for each distinct cell."""
    if not columns:
        return pa.repeat("{}", len(frame))
    members = []
    for name in sorted(columns):
        codes, cells = pd.factorize(frame[name], use_na_sentinel=False)
        texts = [json.dumps({name: cell}, ensure_ascii=False)[1:-1] for cell in cells.tolist()]
        members.append(pa.array(texts, pa.string()).take(codes))
    return pc.binary_join_element_wise("{", pc.binary_join_element_wise(*members, ", "), "}", "")


def from_json(objects: "pd.Series[str]") -> pd.DataFrame:
    codes, texts = pd.factorize(objects)
    return pd.DataFrame([json.loads(text) for text in texts]).take(codes).set_axis(objects.index)
