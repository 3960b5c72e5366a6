"""The file in which a pinned folder keeps the release's answers."""

import gzip
import json
from pathlib import Path

_NAME = "record.json.gz"
PINNED = sorted(record.parent for record in Path(__file__).parent.glob(f"*/{_NAME}"))


def read_record(folder):
    return json.loads(gzip.decompress((folder / _NAME).read_bytes()))


def write_record(folder, record):
    (folder / _NAME).write_bytes(gzip.compress(json.dumps(record).encode(), mtime=0))
