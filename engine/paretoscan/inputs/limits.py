"""The most that the readers take. Each is far above real use, and is checked before the work it guards."""

from paretoscan.terms.errors import InputError

MAX_BYTES = 2**30
MAX_REGIONS = 200_000
MAX_COLUMNS = 50_000
MAX_ROWS = 100_000_000
MAX_CELLS = 500_000_000
MAX_LINKS = 10_000_000
MAX_COUNT = 2**31 - 1
MAX_POPULATION = 1e15


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_BYTES / 2**30:g} GiB once unpacked. "
            "Split it, or leave out the columns that are not needed."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns. The limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Split it, or leave out what is not needed."
        )


def check_regions(name: str, regions: int) -> None:
    if regions > MAX_REGIONS:
        raise InputError(
            f"{name} has {regions:,} regions, and the limit is {MAX_REGIONS:,}. Use larger regions."
        )
