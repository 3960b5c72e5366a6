"""Goes on from where a release's database stops."""

from dataclasses import replace

from paretoscan_service.server.tasks import periodic_tasks


def next_night(site, folder):
    """Deliver the folder's next files, and do a day's work. Returns what that did to the runs and signals."""
    ((run, event),) = site.sql("SELECT (SELECT max(id) FROM runs), (SELECT max(id) FROM signal_events)")
    for file in sorted(folder.glob("next*.csv")):
        site.client.import_counts(file.stem.partition("-")[2] or "flu", file)
    site.tick(days=1)
    runs = "SELECT job, state FROM runs WHERE id > :id ORDER BY job"
    events = (
        "SELECT signal_id, kind, array_to_string(regions, ' ') FROM signal_events LEFT JOIN clusters "
        "ON cluster_id = clusters.id WHERE signal_events.id > :id ORDER BY signal_id, signal_events.id"
    )
    return {
        "runs": [list(row) for row in site.sql(runs, id=run)],
        "events": [list(row) for row in site.sql(events, id=event)],
    }


def send_hidden(site, loopback):
    """Send the waiting alerts with counts under 5 hidden. Returns the text of each."""
    tasks = periodic_tasks(replace(site.runtime, hide_under=5))
    next(task for task in tasks if task.name == "alerts").tick(site.now)
    return [f"{alert['title']}\n{alert['message']}" for alert in loopback.alerts]
