"""Where work runs: on this machine's cores, or on a Dask cluster. Results come back in order."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from simulators.model.errors import InputError

T = TypeVar("T")
_PATIENCE = 3  # seconds for a scheduler to answer
_WAIT_FOR_WORKERS = 120


@dataclass(frozen=True)
class Workers:
    """Threads suffice locally, because the kernels release the interpreter's lock."""

    jobs: int | None = None
    cluster: bool = False

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        if not self.cluster and (self.jobs or os.cpu_count()) == 1:
            return (function(*task) for task in tasks)
        from joblib import Parallel, delayed  # slow to import, and short runs do without

        backend = None if self.cluster else _threads()
        parallel = Parallel(
            self.jobs or -1, backend=backend, return_as="generator", batch_size=1, pre_dispatch="8*n_jobs"
        )
        found: Iterator[T] = parallel(delayed(function)(*task) for task in tasks)
        return found


def _threads() -> Any:
    from joblib.parallel import ThreadingBackend

    class Threads(ThreadingBackend):  # type: ignore[misc]
        """Waits for each result. joblib's own looks every 10 ms, which is much of a short run."""

        supports_retrieve_callback, supports_return_generator = False, True

        def retrieve_result(self, out: Any, timeout: float | None = None) -> Any:
            return self.retrieve_result_callback(out.get(timeout))

    return Threads()


@contextmanager
def connected(scheduler: str | None, jobs: int | None = None) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers(jobs)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler", "Dask is not installed.", 'In a clone, run: pip install ".[cluster]"') from None
    from joblib import parallel_config

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(
            "--scheduler",
            f"No Dask scheduler answers at {scheduler}.",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except TimeoutError:
            raise InputError(
                "--scheduler", f"{scheduler} has no workers.", f"Start some: dask worker {scheduler}"
            ) from None
        with parallel_config(backend="dask"):
            yield Workers(jobs, cluster=True)
