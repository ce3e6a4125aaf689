"""Tasks in copies of this process, which start at once because they have nothing to import."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from joblib import wrap_non_picklable_objects

T = TypeVar("T")
_AHEAD = 8  # tasks in waiting for each process


def can_fork() -> bool:
    """A copy would wait for ever on a lock that another thread holds. On macOS, system libraries have such threads."""
    return sys.platform == "linux" and threading.active_count() == 1


def forked(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], count: int) -> Generator[T]:
    """The results in order, from `count` processes. None of them outlives the iteration, or this process."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), initializer=_follow_parent)
    waiting: deque[Future[T]] = deque()
    try:
        for task in tasks:
            waiting.append(pool.submit(_run, _portable((function, task))))
            if len(waiting) > _AHEAD * count:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BaseException:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        raise
    finally:
        pool.shutdown()


@contextmanager
def in_a_copy(function: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Begins `function` in another process, and gives what waits for its result. If that fails, it is run here."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work() -> None:
        _follow_parent()
        with suppress(Exception):
            sender.send(_portable(function()))

    def result() -> T:
        try:
            return cast(T, receiver.recv())
        except EOFError:
            return function()

    child = context.Process(target=work)
    child.start()
    sender.close()
    try:
        yield result
    finally:
        child.kill()
        child.join()
        receiver.close()


def _portable(value: Any) -> Any:
    """Arrives as `value`, even where that holds local functions."""
    return wrap_non_picklable_objects(value, keep_wrapper=False)


def _run(work: tuple[Callable[..., Any], tuple[Any, ...]]) -> Any:
    function, task = work
    return _portable(function(*task))


def _follow_parent() -> None:
    """The parent alone answers Ctrl-C. If it is killed, this process ends too."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
