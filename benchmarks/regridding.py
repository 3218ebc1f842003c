"""asv: time and peak memory of regriddings that take seconds."""

import subprocess
import sys

import rgbeval

from .workloads import WORKLOADS, TimedWorkload


class Regrid(TimedWorkload):
    """CIMR L band with footprints, and an orbit without."""

    params = [name for name, workload in WORKLOADS.items() if not workload.is_large]


def time_help() -> None:
    subprocess.run([sys.executable, "-m", "rgbeval", "--help"], check=True, capture_output=True)


class KeptPlan:
    """A further realisation through weights that are already known."""

    def setup(self) -> None:
        workload = WORKLOADS["l_bg"]
        swath = workload.swath()
        self.plan = rgbeval.plan(swath, workload.grid, workload.algorithm, **workload.parameters)
        self.values = {"bt_h": swath.values["bt_h"]}
        self.plan.apply(self.values)

    def time_apply(self) -> None:
        self.plan.apply(self.values)
