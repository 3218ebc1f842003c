"""asv: regriddings that take up to minutes, which the quick pass leaves out."""

from .workloads import WORKLOADS, TimedWorkload


class Regrid(TimedWorkload):
    """A SMAP half orbit, and a Ka-band granule."""

    params = [name for name, workload in WORKLOADS.items() if workload.is_large]
    repeat = 1
