"""Files that arrive in requests, and their bad rows or questions in responses."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from paretoscan.inputs.faults import BadRowsError
from paretoscan.inputs.formats.files import Upload
from paretoscan.inputs.questions import DoubtError
from paretoscan_service.client.questions import question_message
from paretoscan_service.v1.files_pb2 import Fault, File, RowErrors

_MOST_ROWS, _MOST_VALUES = 10_000, 1_000

Save = Callable[[File], Upload]


@contextmanager
def uploads() -> Iterator[Save]:
    """Keeps files for the length of a request, under names of our own choosing."""
    numbers = count()
    with tempfile.TemporaryDirectory(prefix="paretoscan-") as folder:

        def save(file: File) -> Upload:
            path = Path(folder, str(next(numbers)))
            path.write_bytes(file.content)
            return Upload(path, file.name[-200:] or "the file")

        yield save


def unread(error: DoubtError, ask: bool) -> dict[str, Any]:
    """The field of a response that says why a file was not read. The file must still be there."""
    if ask and error.question:
        return {"question": question_message(error.question)}
    if isinstance(error, BadRowsError):
        return {"row_errors": row_errors(error)}
    raise error


def row_errors(error: BadRowsError) -> RowErrors:
    faults = [
        Fault(
            reason=fault.reason,
            message=fault.message,
            rows=map(int, fault.rows[:_MOST_ROWS]),
            row_count=len(fault.rows),
            values=map(str, fault.values[:_MOST_VALUES]),
        )
        for fault in error.faults
    ]
    return RowErrors(file=error.name, message=str(error), faults=faults)
