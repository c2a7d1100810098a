"""Run a batch's jobs in local processes or on Dask. A job that fails, or kills its worker, fails alone."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING

from ptagp.sampling.driver import CutShortWarning
from ptagp.sampling.jobs import Job, Result, run_job
from ptagp.sampling.signals import Signals
from ptagp.sampling.spread import held_by_scheduler

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.1
_ONE_BLAS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def on_local_cores(jobs: Sequence[Job], workers: int, signals: Signals) -> Generator[Result, None, None]:
    """Yield each job's result as it ends. On a signal, the jobs under way save their runs and stop."""
    waiting = list(reversed(jobs))
    idle = [_Worker() for _ in range(min(workers, len(jobs)))]
    busy: dict[Future[Result], tuple[_Worker, Job]] = {}
    try:
        while (waiting or busy) and not signals.received:
            while waiting and idle:
                worker, job = idle.pop(), waiting.pop()
                busy[worker.executor.submit(run_job, job, job.model)] = worker, job
            for future in wait(busy, _POLL_SECONDS, FIRST_COMPLETED).done:
                worker, job = busy.pop(future)
                if (error := future.exception()) is None:
                    idle.append(worker)
                    yield future.result()
                elif not signals.received:
                    worker.executor.shutdown()
                    idle.append(_Worker())
                    yield Result.of_failure(job.name, error)
    finally:
        for worker, _ in busy.values():
            worker.terminate()
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.executor.shutdown()


def on_dask(jobs: Sequence[Job], client: "Client", signals: Signals) -> Generator[Result, None, None]:
    """Yield each job's result as it ends. Dask gives a dead worker's job to another, which resumes it."""
    from distributed import as_completed

    models = {id(job.model): job.model for job in jobs}
    held = {key: held_by_scheduler(client, model) for key, model in models.items()}
    futures = {
        client.submit(run_job, job.without_model(), held[id(job.model)], pure=False): job for job in jobs
    }
    completed = as_completed(futures, loop=client.loop)
    try:
        while not completed.is_empty() and not signals.received:
            ended = completed.next_batch(block=False)
            for future in ended:
                try:
                    result = future.result()
                except Exception as error:
                    result = Result.of_failure(futures[future].name, error)
                yield result
            if not ended:
                time.sleep(_POLL_SECONDS)
    finally:
        client.cancel(list(futures))


class _Worker:
    """A pool of one process, because a pool fails all its jobs when any of its processes dies."""

    def __init__(self) -> None:
        # Unlike multiprocessing's, these processes do not run the user's script again when they start.
        from loky import ProcessPoolExecutor

        self.executor = ProcessPoolExecutor(
            1, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_BLAS_THREAD
        )
        self._pid = self.executor.submit(os.getpid)

    def terminate(self) -> None:
        if self._pid.exception() is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid.result(), signal.SIGTERM)


def _prepare(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    warnings.simplefilter("ignore", CutShortWarning)  # the result says so
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this process once its parent is killed, so that it does not keep a run folder locked."""
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    os._exit(1)
