"""A short form of the replay in `tests.benchmarks.replay`, on the 44 districts of Baden-Württemberg."""

from tests.experiments.replay import replay

NIGHTS = [
    ("down for maintenance", "alert", 'it holds only "Down for maintenance"'),
    ("linked pages", "same signals", ""),
    ("header alone", "alert", "is held for review"),
    ("disease renamed", "alert", 'has had "SARS-CoV-2" instead'),
    ("daemon down", "no heartbeat", ""),
    (None, "same signals", ""),
]


def test_on_each_night_the_signals_are_those_of_the_clean_replay_or_someone_is_told(site, loopback, data):
    data("germany/covid-daily.csv.gz")
    faults, verdicts, reasons = zip(*NIGHTS, strict=True)
    clean = replay(site, loopback, "clean", [None] * len(NIGHTS), state="08")
    faulty = replay(site, loopback, "faulty", faults, state="08")
    assert all(night.signals and night.heartbeat and not night.warnings for night in clean)
    assert tuple(night.verdict(sound) for night, sound in zip(faulty, clean, strict=True)) == verdicts
    for night, verdict, reason in zip(faulty, verdicts, reasons, strict=True):
        assert reason in " ".join(night.warnings)
        assert night.heartbeat == (verdict == "same signals")
