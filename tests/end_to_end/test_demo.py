import subprocess
import sys
from pathlib import Path

TOUR = Path(__file__).parents[2] / "ops" / "tour.py"


def test_the_demo_scans_real_deaths_and_shows_a_simulated_signal_opening_and_growing(tmp_path):
    done = subprocess.run(
        [sys.executable, TOUR, tmp_path / "demo"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    simulated, real = done.stdout.split("Real data")
    assert "It is the recommended job: --model baseline" in simulated
    assert "1,503 cases" in real
    assert "37007 (Anson)" in real  # The county with the highest rate
    assert "simulated: new signal 1" in simulated
    assert "simulated: signal 1 has doubled" in simulated
    assert "http://127.0.0.1:" in real.splitlines()[-1]
    assert not (tmp_path / "demo/data/postgres/postmaster.pid").exists()
