"""Work on a Dask cluster: the points of a sweep, or the pieces of one ensemble."""

from __future__ import annotations

import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from qalab import checks
from qalab.errors import InputError
from qalab.lab.sweeps.execute import Finished, Outcome, execute
from qalab.lab.sweeps.plan import Plan, Point
from qalab.progress import Progress, reporting
from qalab.results.run import Run
from qalab.solvers.traits import accepts
from qalab.studies.splitting import Split

_PATIENCE = 10  # seconds, before saying that the cluster has no workers
_GONE = ("closing", "closed")
_ONE_PIECE = threading.Lock()  # Python catches warnings for a whole process, so a worker takes its pieces in turn


def distribute(
    solver: Callable[..., Run],
    *args: Any,
    scheduler: Any,
    count: int = 1000,
    seed: int | None = None,
    first: int = 0,
    pieces: int | None = None,
    progress: Progress = True,
    **options: Any,
) -> Run:
    """`solver(*args, count=count, seed=seed, **options)`, with its samples shared out over a Dask cluster.

    `solver` is a sampling one, such as `qa.trajectories`, `qa.telegraph` or `qa.svmc`. `scheduler` is an address, a
    Dask client or a cluster. The samples are those of a single call, whatever the number of `pieces` (by default
    four for each worker). A worker takes one piece at a time, on all of its threads. A piece whose worker dies
    runs again on another.

    Returns the merged `Run`.
    """
    split = Split(solver, args, count, seed, first, options)
    pieces = None if pieces is None else checks.integer("pieces", pieces, 1, 100_000)
    with connected(scheduler) as client, reporting(progress, "sampling") as report:
        import cloudpickle

        call, total = client.submit(pickle.loads, cloudpickle.dumps(split), pure=False), split.whole.count
        futures: dict[Any, tuple[str, int]] = {}
        runs, warned, given, done = [], [], 0, 0

        def hand_out() -> bool:
            # Left to itself, Dask gives a worker a piece for each thread, and prefers the one that holds the call.
            nonlocal given
            workers, busy = client.nthreads(), {worker for worker, _ in futures.values()}
            for worker in (each for each in workers if each not in busy and given < total):
                parts = min(pieces or 4 * max(len(workers), 2), total)  # workers may still be joining
                stop = total * -(-(given + 1) * parts // total) // parts
                place = {"workers": [worker], "allow_other_workers": True, "pure": False}
                futures[client.submit(_piece, version("qalab"), call, given, stop, **place)] = worker, stop - given
                given = stop
            return given < total

        for ended in _as_they_end(client, futures, hand_out):
            if ended is not None:
                run, caught = ended[0].result()
                runs.append(run)
                warned += caught
                done += ended[1][1]
            report(done / total)
    for message, category in dict.fromkeys(warned):
        warnings.warn(message, category, stacklevel=2)
    return split.join(runs)


def run_on_cluster(client: Any, plan: Plan, points: list[Point], timeout: float | None) -> Finished:
    """Run points, one on each thread of the workers."""
    # As tasks, and not scattered, the files can be sent again when the worker that held them dies.
    notebook = client.submit(bytes, plan.notebook.text.encode(), pure=False)
    needed = {digest for point in points for digest in point.files.values()}
    contents = {digest: client.submit(bytes, plan.contents[digest], pure=False) for digest in needed}
    futures = {}
    for place, point in enumerate(points):
        job = pickle.dumps((point.parameters, list(point.files), timeout))  # Dask would look for its keys in a list
        files = [contents[digest] for digest in point.files.values()]
        futures[client.submit(_point, version("qalab"), job, notebook, *files, pure=False, priority=-place)] = point
    for ended in _as_they_end(client, futures):
        yield None if ended is None else (ended[1], _outcome(ended[0]))


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address or a cluster, closed afterwards; a client that is given stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask, which is not installed: pip install "dask[distributed]"') from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not (isinstance(scheduler, str) and ":" in scheduler) and not hasattr(scheduler, "scheduler_address"):
        raise checks.refusal("scheduler", "an address such as tcp://127.0.0.1:8786, a client or a cluster", scheduler)
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler}; start one with `dask scheduler` ({error})"
        ) from None
    with client:
        yield client


def _as_they_end(
    client: Any, futures: dict[Any, Any], add: Callable[[], bool] = lambda: False
) -> Iterator[tuple[Any, Any] | None]:
    """Each future with its tag, and None while waiting. It empties `futures`, so that results can be freed.

    `add` may put more into `futures`, and says whether any are still to come.
    """
    ended: SimpleQueue[Any] = SimpleQueue()
    began, asked, more, watched = time.monotonic(), False, True, set()
    try:
        while more or futures:
            if more and client.status == "running":
                more = add()
                for future in futures:
                    if future.key not in watched:
                        watched.add(future.key)
                        future.add_done_callback(ended.put)
            try:
                future = ended.get(timeout=0.5)
            except Empty:
                if client.status != "running":
                    raise ConnectionError("the Dask scheduler has gone; start it and run this again") from None
                if not asked and (asked := time.monotonic() - began > _PATIENCE) and not client.nthreads():
                    print("The scheduler has no workers yet; waiting for `dask worker ADDRESS`.", file=sys.stderr)
                yield None
            else:
                yield future, futures.pop(future)
                future.release()
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        lost = future.cancelled() or type(error).__name__ == "KilledWorker"
        return Outcome("killed" if lost else "failed", " ".join(f"{type(error).__name__}: {error}".split()))


def _on_worker(expected: str) -> tuple[Any, Callable[[], bool]]:
    """This task's worker, and a test of whether the task is still wanted: Dask cannot stop a thread itself."""
    from distributed import get_worker

    if version("qalab") != expected:
        raise InputError(f"a worker has qalab {version('qalab')}, and this machine {expected}; install the same one")
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return worker, lambda: task.state in ("cancelled", "released", "forgotten") or worker.status.name in _GONE


def _give_up_if(unwanted: Callable[[], bool]) -> None:
    """Work that was cut short is no result: if it is still needed, another worker does it."""
    from distributed import Reschedule

    if unwanted():
        raise Reschedule


def _point(expected: str, job: bytes, notebook: bytes, *contents: bytes) -> Outcome:
    (parameters, places, timeout), (_, unwanted) = pickle.loads(job), _on_worker(expected)
    outcome = execute(notebook.decode(), parameters, dict(zip(places, contents)), timeout, 1, unwanted)
    _give_up_if(unwanted)
    return outcome


def _piece(expected: str, split: Split, start: int, stop: int) -> tuple[Run, list[tuple[str, Any]]]:
    worker, unwanted = _on_worker(expected)
    threads = {"threads": worker.state.nthreads} if accepts(split.solver, "threads") else {}
    with _ONE_PIECE, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        run = split.run(start, stop, **threads, progress=lambda _: _give_up_if(unwanted))
    return run, [(str(each.message), each.category) for each in caught if issubclass(each.category, UserWarning)]
