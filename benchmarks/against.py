"""This checkout against an earlier commit: `python -m benchmarks.against COMMIT [ROW ...]`.

Machines differ by a factor of two, and a shared one by a third from minute to minute, so the two
are timed in turn on each row. Both run these same workloads, through what version 1 already had.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from rgbeval.scoring.cost import timed

from .whole_runs import five_bands, simulation_in, smmr_command_s
from .workloads import WORKLOADS

_ROOT = Path(__file__).resolve().parents[1]
_MOST_S = 300
# A workload is repeated until it has taken this long.
_ENOUGH_S = 5


def _regridding_s(name: str) -> float:
    workload, times_s = WORKLOADS[name], []
    workload.warm_up(swath := workload.swath())
    while sum(times_s) < _ENOUGH_S:
        times_s.append(timed(partial(workload.regrid, swath))[1])
    return min(times_s)


def _simulating_s() -> float:
    with TemporaryDirectory() as folder:
        return timed(simulation_in(Path(folder)))[1]


ROWS: dict[str, Callable[[], float]] = {
    **{name: partial(_regridding_s, name) for name in WORKLOADS},
    "smmr": smmr_command_s,
    "simulate": _simulating_s,
    "bands": lambda: five_bands("bg")[0],
}


def _seconds_in(checkout: Path, name: str) -> float | None:
    """In a process that imports that checkout's package. None if it takes too long."""
    code = f"from benchmarks.against import ROWS; print(ROWS[{name!r}]())"
    options = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}
    with psutil.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, **options) as process:
        try:
            return float(process.communicate(timeout=_MOST_S)[0].split()[-1])
        except subprocess.TimeoutExpired:
            for each in [*process.children(recursive=True), process]:
                each.kill()
            return None


def main(commit: str, *names: str) -> None:
    if unknown := set(names) - ROWS.keys():
        sys.exit(f"unknown row {min(unknown)!r}; allowed: {', '.join(ROWS)}")
    with TemporaryDirectory() as folder:
        earlier, archive = Path(folder, "earlier"), Path(folder, "earlier.zip")
        subprocess.run(["git", "archive", "-o", archive, commit], cwd=_ROOT, check=True)
        shutil.unpack_archive(archive, earlier)
        shutil.copytree(_ROOT / "benchmarks", earlier / "benchmarks", dirs_exist_ok=True)
        print(f"| Row | {commit} | Now | Times as fast |\n|---|---|---|---|")
        for name in names or ROWS:
            before_s, now_s = (_seconds_in(checkout, name) for checkout in (earlier, _ROOT))
            times = (f"{s:.3g} s" if s else f"stopped at {_MOST_S} s" for s in (before_s, now_s))
            ratio = f"{before_s / now_s:.1f}" if before_s and now_s else ""
            print(f"| {name} | {' | '.join(times)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
