"""ListCounts."""

from collections.abc import Callable

from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.client.messages import parse_date, to_message
from paretoscan_service.jobs.scanning import expected_counts
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.v1 import streams_pb2 as pb

_PAGE_SIZE, _MAX_PAGE_SIZE = 1000, 10_000


def list_counts(
    session: Session, request: pb.ListCountsRequest, baseline: Callable[[int], expected_counts.Baseline]
) -> pb.ListCountsResponse:
    """A page's token holds the run and the revision, so that counts which arrive meanwhile shift nothing."""
    if sum(map(bool, (request.stream, request.job, request.run_id))) != 1:
        raise InputError("Give one of stream, job and run_id. Only a job or a run has expected values.")
    if request.page_size < 0:
        raise InputError("page_size cannot be negative.")
    run_id, revision, start = _resumed(request.page_token)
    if request.stream:
        source, run_id = expected_counts.of_stream(session, request.stream), 0
        source.revision = min(revision or source.revision, source.revision)
    else:
        run_id = run_id or request.run_id or expected_counts.latest_good_run(session, request.job).id
        source = expected_counts.of_run(session, get_run(session, run_id))
    days = parse_date("from", request.start_date), parse_date("to", request.end_date)
    periods, regions = source.periods(session, *days), source.regions(session, request.regions)
    total = len(periods) * len(regions)
    stop = min(start + min(request.page_size or _PAGE_SIZE, _MAX_PAGE_SIZE), total)
    cells = [(periods[at // len(regions)], regions[at % len(regions)]) for at in range(start, stop)]
    rows = source.read(session, cells, baseline(run_id) if run_id else None)
    return pb.ListCountsResponse(
        counts=[to_message(pb.Count, row) for row in rows],
        next_page_token=f"{run_id}.{source.revision}.{stop}" if stop < total else "",
        run_id=run_id or None,
    )


def _resumed(token: str) -> list[int]:
    parts = (token or "0.0.0").split(".")
    if len(parts) != 3 or not all(part.isdecimal() and len(part) < 19 for part in parts):
        raise InputError("This page_token did not come from this list. Start again without one.")
    return list(map(int, parts))
