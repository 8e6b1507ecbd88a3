"""Runs one job over many items, in this process, on threads or on this machine's cores."""

import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from monitor.core.errors import MonitorError
from monitor.core.process import TRIES, ChildFailure, ChildProcess
from monitor.runtime.memory import favour_speed

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def in_order(
    job: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Run a job on child processes, and yield its results in the order of the items."""
    if isinstance(items, Sized):
        workers = min(workers, len(items))
    idle: SimpleQueue[ChildProcess] = SimpleQueue()

    def run(item: Item) -> Any:
        child = idle.get()
        try:
            for _ in range(TRIES):
                try:
                    return child.call("__call__", item)
                except ChildFailure as failure:
                    if failure.kind == "error" or child.closed:
                        raise failure.cause(str(failure)) from failure
                    log.warning("a worker process died; its work is being done again")
        finally:
            idle.put(child)
        raise MonitorError(f"a worker process died {TRIES} times on one job; is memory short?")

    # The products are small, and threads inside BLAS only get in each other's way.
    with threadpool_limits(1), ExitStack() as stack:
        if workers <= 1:
            yield from map(job, items)
            return
        for _ in range(workers):
            child = ChildProcess("functools:partial", work_on, job)
            stack.enter_context(closing(child))
            child.start(fork=sys.platform == "linux" and threading.active_count() == 1)
            idle.put(child)
        yield from on_threads(run, items, workers, ahead=2 * workers)


def work_on(job: Callable[[Item], Result], item: Item) -> Result:
    """Do one item's work in a worker process, here or on a cluster."""
    favour_speed()
    return job(item)


def on_threads(
    job: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """Like `in_order`, for jobs that mostly wait. Only a few results are held at a time."""
    pool = ThreadPoolExecutor(threads)
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(job, item))
            if len(running) > max(threads, ahead):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
