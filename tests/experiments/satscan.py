"""How a result differs from SaTScan's."""

import math


def differences(result, theirs):
    """Compares the first cluster, and all that SaTScan puts under a p-value of 0.9."""
    wanted, settings = theirs[:1] + [one for one in theirs[1:] if one["p_value"] < 0.9], result.settings
    faults = [f"{len(result.clusters)} clusters, not {len(wanted)}"] * (len(result.clusters) < len(wanted))
    for rank, (ours, peer) in enumerate(zip(result.clusters, wanted, strict=False), 1):
        first, last = (
            f"{day.year}/{day.month}/{day.day}" if day else "" for day in (ours.start_date, ours.end_date)
        )
        counted = [part.observed for part in ours.parts] or [ours.observed]
        error = math.sqrt(
            2 * max(peer["p_value"] * (1 - peer["p_value"]), 0.004) / max(settings.replicates, 1)
        )
        agreed = {
            "regions": not peer["regions"] or ours.regions == peer["regions"],
            "dates": settings.time == "none"
            or peer["dates"].count("/") < 4
            or peer["dates"] == f"{first} to {last}",
            "observed": all(count in counted for count in peer["observed"]),
            "llr": math.isclose(ours.llr, peer["llr"], rel_tol=1e-6, abs_tol=2e-6),
            "p_value": ours.p_value is None or abs(ours.p_value - peer["p_value"]) <= 4 * error,
        }
        own = dict(ours) | {"dates": f"{first} to {last}", "observed": counted}
        faults += [
            f"cluster {rank}: {name} {own[name]}, not {peer[name]}" for name in agreed if not agreed[name]
        ]
    return faults
