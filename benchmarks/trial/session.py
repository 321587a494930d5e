"""The wheel's program, run against one deadline and into one log."""

from __future__ import annotations

import os
import runpy
import shlex
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path


class Failure(Exception):
    """Of one trial. The others go on."""


def unpack(wheel: Path, folder: Path) -> Path:
    """Returns the program. The machine may have no pip, and nothing should be left installed."""
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    program = folder / "pellucid" / "bin" / "pellucid"
    program.chmod(0o755)
    # As the wheel's command does, so that a cuFFT from pip is found.
    sys.path.insert(0, str(folder))
    runpy.run_path(str(folder / "pellucid" / "__main__.py"))["offer_nvidias_wheel"]()
    return program


class Session:
    def __init__(self, program: Path, log: Path, seconds: float) -> None:
        self.program, self.log = program, log
        self.deadline = time.monotonic() + seconds
        log.write_text("")

    def note(self, text: str) -> None:
        with self.log.open("a", encoding="utf-8") as file:
            print(text, file=file)

    def seconds_left(self, most: float) -> float:
        left = min(most, self.deadline - time.monotonic())
        if left <= 0:
            raise Failure("no time was left")
        return left

    def run(self, *words: object, most_s: float, accepted: tuple[int, ...] = (0,)) -> str:
        """Returns what the command has printed."""
        command, limit = [str(word) for word in words], self.seconds_left(most_s)
        self.note(f"\n$ {shlex.join(command)}")
        # In a group of its own, so that a hung program ends with the sanitizer that started it.
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        try:
            printed = process.communicate(timeout=limit)[0]
        except (subprocess.TimeoutExpired, KeyboardInterrupt) as cause:
            os.killpg(process.pid, signal.SIGKILL)
            self.note(process.communicate()[0])
            if isinstance(cause, KeyboardInterrupt):
                raise
            raise Failure(f"stopped after {limit:.0f} s") from None
        self.note(printed)
        if process.returncode not in accepted:
            last_line = printed.strip().rpartition("\n")[2]
            raise Failure(f"status {process.returncode}: {last_line}")
        return printed
