"""What a Dask worker keeps from task to task: one run's plans, calibration and open files."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._pipeline import Plan
from .folder import Folder
from .ledger import Outcome
from .listing import Source
from .worker import Task, Worker


@dataclass(frozen=True)
class Visit:
    """One run of a job. A later run opens the files anew, since they may have been mended."""

    token: str
    folder: Folder
    job_id: str
    files: dict[str, Any]
    threads: int


_workers: dict[str, Worker] = {}
_ended: set[str] = set()
_lock = threading.Lock()
_MOST_VISITS = 4  # a killed client never says that it has left


def plan_remotely(visit: Visit, example: Source) -> Plan:
    with _worker_of(visit) as worker:
        return worker.plan(example)


def work_remotely(visit: Visit, plan: Plan, task: Task) -> Outcome:
    with _worker_of(visit) as worker:
        return worker(plan, task)


@contextlib.contextmanager
def _worker_of(visit: Visit) -> Iterator[Worker]:
    with _lock:
        if visit.token in _ended:  # Dask cannot cancel a task that has begun
            raise InterruptedError("the batch was stopped")
        worker = _workers.pop(visit.token, None) or Worker(visit.folder, visit.files, visit.threads)
        _workers[visit.token] = worker
        if len(_workers) > _MOST_VISITS:
            _workers.pop(next(iter(_workers))).close()
    if worker.id != visit.job_id:
        raise InterruptedError(f"{visit.folder.path} now belongs to another batch")
    try:
        yield worker
    finally:
        if visit.token not in _workers:
            worker.close()


def leave_remotely(visit: Visit) -> None:
    with _lock:
        _ended.add(visit.token)
        worker = _workers.pop(visit.token, None)
    if worker is not None:
        worker.stopped.set()
        worker.close()
