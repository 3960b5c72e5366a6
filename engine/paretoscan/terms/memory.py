"""How much memory this process may have, and how much work fits in it."""

import mmap
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from paretoscan.terms.errors import TooLargeError

_LIBRARIES = 250 * 2**20
_SPARE_SHARE = 0.8
"""Of the free memory, what threads may plan to use. Their needs are only estimates."""


def check_memory(needed: float, cure: str) -> None:
    """It goes by the limit, and not by what is free, so that other work in the process changes nothing."""
    if (needed := needed + _LIBRARIES) > (limit := memory_limit()):
        raise TooLargeError(
            f"This scan needs about {needed / 2**30:,.1f} GiB of memory, and can have {limit / 2**30:,.1f} "
            f"GiB here. Use {cure}, or give it more memory."
        )


def threads_that_fit(threads: int, bytes_each: float) -> int:
    """At least one. No result depends on the number."""
    if threads == 1:
        return 1
    return max(1, min(threads, int(_SPARE_SHARE * (memory_limit() - _in_use()[1]) // max(bytes_each, 1))))


def memory_limit() -> int:
    """In bytes: the least of the machine's, its container's or service's, and that of `ulimit -v`."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    addresses = resource.getrlimit(resource.RLIMIT_AS)[0]
    if addresses == resource.RLIM_INFINITY:
        return _lasting_limit()
    reserved, resident = _in_use()
    return max(0, min(_lasting_limit(), addresses - (reserved - resident)))


@cache
def _lasting_limit() -> int:
    return min([os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE, *group_limits(Path("/"))])


def group_limits(root: Path) -> Iterator[int]:
    """Those of Linux's control groups of both versions, from this process's own group upwards."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # Without a limit, it is missing or says "max".
                    yield int((root / "sys/fs/cgroup" / controllers / group / name).read_text())


def _in_use() -> tuple[int, int]:
    """The bytes of addresses that are reserved, and of memory. Only Linux tells."""
    try:
        reserved, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    except OSError:
        return 0, 0
    return reserved * mmap.PAGESIZE, resident * mmap.PAGESIZE
