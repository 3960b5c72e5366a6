"""Memory and the null cache over many nights: `python -m tests.benchmarks.soak [NIGHTS]`."""

import sys

from tests.benchmarks.scratch_service import scratch_site
from tests.experiments.soak import soak


def main(nights):
    print("night; resident MiB; threads; open files; bytes of nulls")
    with scratch_site() as site:
        for night in soak(site, nights, every=max(nights // 10, 1)):
            print("{}; {:.1f}; {}; {}; {}".format(*night), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
