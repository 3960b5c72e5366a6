"""Markdown tables of the benchmarks' figures, and the memory that a process took."""

import re
from pathlib import Path


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def peak_mib(process="self"):
    """`getrusage` would also count the peak of the process that started it."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) / 1024


def print_head(*names):
    print()
    print_row(*names)
    print("|" + "---|" * len(names))
