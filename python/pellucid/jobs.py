"""Long work runs on a thread of its own, so that its caller can show progress and stop it."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Generic, TypeVar

from pellucid.native import core

T = TypeVar("T")

POLL_SECONDS = 0.05
# Each job plans for all the cores and memory, and FFTW's planner serves one thread at a time.
ONE_AT_A_TIME = threading.Lock()


class Job(Generic[T]):
    """Starts `work`, which is given the compiled module's `Task`."""

    def __init__(self, work: Callable[[Any], T]) -> None:
        self.task = core.Task()
        self.future: Future[T] = Future()
        threading.Thread(target=self._work, args=(work,), name="pellucid").start()

    def _work(self, work: Callable[[Any], T]) -> None:
        try:
            with ONE_AT_A_TIME:
                self.future.set_result(work(self.task))
        except BaseException as failure:
            self.future.set_exception(failure)


class Printer:
    """Writes a log to standard error. A terminal or a notebook redraws its status in place."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.redraws = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        self.status_width = 0

    def show(self, text: str, is_status: bool) -> None:
        if (self.quiet and not text.startswith("Warning: ")) or (is_status and not self.redraws):
            return
        erase = "\r" + " " * self.status_width + "\r" if self.status_width else ""
        print(erase + text, end="" if is_status else "\n", file=sys.stderr, flush=True)
        self.status_width = len(text) if is_status else 0


def work_through(work: Callable[[Any], T], quiet: bool) -> T:
    """At Ctrl-C, waits until the work is saved. A second Ctrl-C leaves that to the background."""
    printer = Printer(quiet)

    def follow() -> None:
        is_done = False
        while not is_done:
            is_done = bool(wait([job.future], POLL_SECONDS).done)
            for line in job.task.take_lines():
                printer.show(*line)

    job = Job(work)
    try:
        follow()
    except BaseException:
        job.task.stop()
        follow()
        printer.show(
            "Stopped. A run keeps its finished work, and the same call goes on from it.", False
        )
        raise
    return job.future.result()
