"""Peak memory of a run at 1 and 10 million replications. It needs Linux or macOS."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SIZES = 10**6, 10**7
MOST_GROWTH = 1.2
MODEL = """
times = [10, 20]
[variables]
up = 1
[events.fail]
when = "up == 1"
after = "weibull(shape=1.5, mean=10)"
then = { up = "0" }
[events.repair]
when = "up == 0"
after = "lognormal(mean=1, cv=1)"
then = { up = "1" }
[measures]
availability = "at_time(up)"
median_life = "quantile(time_to(up == 0), 0.5)"
failures = "distribution(count(fail))"
"""
CASES = {
    "one curve": "availability --measure availability --times 0:100:10",
    "a quantile and a distribution": "model.toml",
    "--out and --values": "model.toml --measure availability --out out --overwrite --values",
}


def peak_megabytes(arguments: str, replications: int, folder: str) -> float:
    command = [sys.executable, "-m", "dependsim", "run", *arguments.split(), "--seed", "1"]
    command += ["-n", str(replications)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    ratios = []
    print(f"{'peak memory in MB':32}{SIZES[0]:>12,}{SIZES[1]:>12,}   ratio")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.toml").write_text(MODEL)
        for name, arguments in CASES.items():
            peak_megabytes(arguments, 100, folder)  # the compiler's memory would hide the run's
            small, large = (peak_megabytes(arguments, size, folder) for size in SIZES)
            ratios.append(large / small)
            print(f"{name:32}{small:12.0f}{large:12.0f}{ratios[-1]:8.2f}", flush=True)
    sys.exit(max(ratios) > MOST_GROWTH)


if __name__ == "__main__":
    main()
