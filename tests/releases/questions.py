"""What a release is asked about the things that it stored: by its commands, and over HTTP."""

_LISTS = (
    *("maps list", "streams list", "jobs list", "runs list --limit 100", "runs clusters", "tokens list"),
    *("signals list --all", "signals watchlist", "streams held", "audit"),
    *("maps show grid", "maps show grid --version 1", "maps show network", "streams set-aside ehec"),
)
_ROUTES = (
    *("maps", "maps/grid", "regions?map=villages", "streams", "streams/notifiable", "imports?stream=ehec"),
    *("holds", "jobs", "jobs/salmonella", "runs?job=salmonella", "clusters?job=salmonella&format=csv"),
    *("signals?show_ended=true", "signals?format=csv", "signals?job=ehec&format=geojson"),
    *("set-aside-rows?stream=ehec", "tokens"),
)
COMPUTED = (
    "status --format json",
    "apply FOLDER/surveillance.toml --dry-run --format json",
    "streams import flu FOLDER/next.csv --dry-run --format json",
    "jobs backtest nightly --from 2026-03-06 --replicates 99 --format json",
    "streams import ehec FOLDER/next-ehec.csv --dry-run --format json",
    "GET /api/v1/status",
    "power --map FOLDER/grid.geojson --id-field id --population-field people --cluster A1 --total-cases 90 "
    "--method circular --trials 5 --replicates 19 --workers 1 --format json",
)
"""Only the keys of these answers are pinned, because their values are worked out anew."""


def questions(site):
    def first_column(query):
        return [row[0] for row in site.sql(query)]

    runs = first_column("SELECT id FROM runs WHERE state = 'succeeded' ORDER BY id")
    (signal,) = first_column("SELECT min(id) FROM signals WHERE job = 'ehec'")
    (run,) = first_column("SELECT min(id) FROM runs WHERE job = 'ehec'")
    shown = [
        *(f"runs show {one}" for one in runs),
        *(f"signals show {one}" for one in first_column("SELECT id FROM signals ORDER BY id")),
        *(f"streams imports {one}" for one in first_column("SELECT DISTINCT stream FROM imports ORDER BY 1")),
        *("streams show flu", "streams show ehec", "jobs show nightly", "jobs show salmonella"),
        *(f"signals cases {signal}", f"runs cases {run}"),
    ]
    routes = [
        *_ROUTES,
        # Release 0.2.0 fails to list the alert of a new disease, so these go by stream.
        *(f"alerts?stream={stream}" for stream in ("flu", "salmonella", "ehec", "rsv", "rabies")),
        *(f"runs/{run}", f"signals/{signal}", f"signal-events?signal_id={signal}"),
        *(f"cases?signal_id={signal}", f"cases:describe?signal_id={signal}"),
    ]
    return [
        "GET /api/v1/audit-entries?page_size=5",  # First, because a look at cases adds to the log.
        *(f"{question} --format json" for question in (*_LISTS, *shown)),
        *(f"{question} --format geojson" for question in ("signals list", f"runs show {run}")),
        *(f"{question} --format csv" for question in (f"runs show {runs[0]}", f"signals cases {signal}")),
        *(f"GET /api/v1/{route}" for route in routes),
    ]
