"""Where the work runs: on this machine's threads, or on a Dask cluster."""

import contextlib
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from .._base import InputError, available_memory, from_extra, memory_text, thread_budget, whole
from .._pipeline import Options, fitted_shape, working_memory
from ..optics import solver_grid
from .folder import Folder
from .job import Job
from .ledger import Outcome
from .listing import Source
from .remote import Visit, leave_remotely, plan_remotely, work_remotely
from .worker import Task, Worker

T = TypeVar("T")
Outcomes = Generator[Outcome, None, None]
_PATIENCE = 3  # seconds


class LocalPool:
    """Threads, not processes: the kernels release the GIL, and a killed run leaves nothing behind.

    One frame per core is the fastest way. If memory allows fewer, each gets several threads.
    """

    def __init__(self, workers: int | None, threads: int | None) -> None:
        self._workers = workers
        self.threads = self.cores = thread_budget(threads)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return function(*arguments)

    def frames_at_once(self, job: Job) -> int:
        """Return as many as were asked for, or as the cores and the memory allow."""
        options = Options(**job.settings)
        grid = solver_grid(job.setup, fitted_shape(job.setup, job.shape, options), timed=False)
        size = working_memory(job.setup, grid, options)
        fitting = max(1, int(0.7 * available_memory() / size))
        if self._workers is not None and self._workers > max(1, available_memory() // size):
            raise MemoryError(
                f"{self._workers} workers need about {memory_text(self._workers * size)} of "
                f"memory; {fitting} would fit"
            )
        return self._workers or min(self.threads, fitting)

    def run(
        self,
        folder: Folder,
        job: Job,
        files: dict[str, Any],
        example: Source,
        tasks: Iterable[Task],
        total: int,
    ) -> Outcomes:
        count = max(1, min(self.frames_at_once(job), total))
        worker = Worker(folder, files, max(1, self.threads // count), slots=count)
        team = count + 1 + count // 2  # the others read and write
        with contextlib.closing(worker), futures.ThreadPoolExecutor(team) as pool:
            try:
                work = partial(worker, worker.plan(example))
                yield from _windowed(lambda task: pool.submit(work, task), _first_done, tasks, team)
            finally:
                worker.stopped.set()


class DaskPool:
    """Each task is one frame on one thread, unless `threads` says more."""

    def __init__(self, client: Any, threads: int | None, warn: Callable[[str], object]) -> None:
        self._distributed = from_extra("distributed", "dask")
        self._client, self._warn = client, warn
        self.threads = 1 if threads is None else thread_budget(threads)
        self._idle = False

    @property
    def cores(self) -> int:
        with self._plain_errors():
            return int(sum(self._client.nthreads().values()) or 1)

    def frames_at_once(self, job: Job) -> int:
        return self.cores

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        with self._plain_errors():
            (future,) = self._first_done({self._client.submit(function, *arguments, pure=False)})
            result: T = future.result()
        return result

    def run(
        self,
        folder: Folder,
        job: Job,
        files: dict[str, Any],
        example: Source,
        tasks: Iterable[Task],
        total: int,
    ) -> Outcomes:
        visit = Visit(uuid.uuid4().hex, folder, job.id, files, self.threads)
        window = 256 + 4 * self.cores  # workers may yet join
        try:
            plan = self.call(plan_remotely, visit, example)
            submit = partial(self._client.submit, work_remotely, visit, plan, pure=False)
            with self._plain_errors():
                yield from _windowed(submit, self._first_done, tasks, window)
        finally:
            # A worker or a scheduler that has left holds no files.
            if self._scheduler_answers():
                with contextlib.suppress(OSError, RuntimeError, futures.CancelledError):
                    self._client.run(leave_remotely, visit, on_error="ignore")

    def _first_done(self, running: set[Any]) -> set[Any]:
        """Says so, once each time, when there is nobody to do the work."""
        while True:
            # `wait` takes no client, and ours may not be the default.
            with self._client.as_current(), contextlib.suppress(TimeoutError):
                done = self._distributed.wait(running, _PATIENCE, "FIRST_COMPLETED").done
                self._idle = False
                return set(done)
            if not self._idle and not self._client.nthreads():
                self._warn("The scheduler has no workers. The batch waits until one joins.")
                self._idle = True

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except self._distributed.KilledWorker as error:
            raise RuntimeError("workers keep dying on one frame; give them more memory") from error
        except futures.CancelledError as error:
            raise RuntimeError("the scheduler dropped the work; run again to resume") from error
        except Exception as error:
            # Dask reports a lost scheduler in many ways, and a worker's own errors look alike.
            if self._scheduler_answers():
                raise
            raise RuntimeError("the scheduler is lost; run again to resume") from error

    def _scheduler_answers(self) -> bool:
        try:
            self._client.sync(self._client.scheduler.identity, callback_timeout=_PATIENCE)
        except Exception:
            return False
        return True


Pool = LocalPool | DaskPool


def pool_for(
    workers: int | None, client: Any, threads: int | None, warn: Callable[[str], object]
) -> Pool:
    if workers is not None and client is not None:
        raise InputError("workers and client are both given; expected one of them")
    if client is not None:
        return DaskPool(client, threads, warn)
    return LocalPool(None if workers is None else whole("workers", workers, 1), threads)


def _first_done(running: set[Any]) -> set[Any]:
    """Wait for a task, and say so if there is no worker to do it."""
    return futures.wait(running, return_when=futures.FIRST_COMPLETED).done


def _windowed(
    submit: Callable[[Task], Any],
    first_done: Callable[[set[Any]], set[Any]],
    tasks: Iterable[Task],
    window: int,
) -> Outcomes:
    """Yield the outcomes, with at most `window` tasks under way."""
    waiting = iter(tasks)
    running: set[Any] = set()
    try:
        while running := {*running, *map(submit, islice(waiting, window - len(running)))}:
            for future in first_done(running):
                running.remove(future)
                yield future.result()
    finally:
        for future in running:
            future.cancel()
