"""Running a program: with a time limit, its cost measured, and no process left behind."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from rgbeval.core.errors import InputError

_POLL_S = 0.02
_QUOTED_BYTES, _QUOTED_LINES = 600, 4


@dataclass(frozen=True)
class Cost:
    """Wall-clock time, and the most that the program and its children held at one time."""

    runtime_s: float
    peak_mb: float


def run_program(arguments: Sequence[str], folder: str, log: Path, timeout_s: float) -> Cost:
    """All that it prints goes to `log`. Any end but an exit status of 0 is an error."""
    started_s, family, peak_bytes = time.perf_counter(), set[psutil.Process](), 0
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise InputError(f"could not be started: {error}") from None
    try:
        while process.returncode is None:
            peak_bytes = max(peak_bytes, _resident_bytes(process.pid, family))
            if time.perf_counter() - started_s > timeout_s:
                raise InputError(f"was stopped after timeout_s = {timeout_s:g}")
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_S)
        runtime_s = time.perf_counter() - started_s
    finally:
        _stop(process, family)
    if process.returncode < 0:
        raise InputError(f"was ended by a signal: {signal.strsignal(-process.returncode)}")
    if process.returncode:
        raise InputError(f"exited with status {process.returncode}")
    return Cost(runtime_s, peak_bytes / 1e6)


def _resident_bytes(pid: int, family: set[psutil.Process]) -> int:
    """Of a process and its descendants, which are added to `family`."""
    total = 0
    with suppress(psutil.Error):
        first = psutil.Process(pid)
        family.update([first, *first.children(recursive=True)])
    for member in list(family):
        try:
            total += member.memory_info().rss
        except psutil.Error:
            family.remove(member)
    return total


def _stop(process: "subprocess.Popen[bytes]", family: set[psutil.Process]) -> None:
    """Its group holds children that were never seen, and `family` those that left the group."""
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    process.kill()
    process.wait()


def log_ending(log: Path) -> str:
    """Its last lines, as the end of a sentence about a failure."""
    if not log.exists():
        return ""
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - _QUOTED_BYTES, 0))
        lines = file.read().decode(errors="replace").splitlines()
    plain = ("".join(filter(str.isprintable, line)).strip() for line in lines)
    last = list(filter(None, plain))[-_QUOTED_LINES:]
    return f"; its log ends: {' | '.join(last)}" if last else "; it printed nothing"
