"""The thread that compiles. There is one for the process, and only while there is work."""

import _thread
import atexit
import os
import sys
from collections import deque
from collections.abc import Callable

from stackyard._runtime import Engine, jit
from stackyard.base.loading import loading

LOCK = _thread.RLock()
"""Held for each piece of work. LLVM is not safe to fork or to exit in the middle of, so both wait for it."""

_ROOM_TO_WORK = 256 * 2**20
"""For the thread's stack, its share of malloc and the largest unit. LLVM aborts the process if it runs out."""

_queue: deque[tuple[Callable[[], None], Engine]] = deque()
_served: Engine | None = None
_queue_lock = _thread.RLock()  # gevent replaces the plain kind of lock with one for greenlets
_is_running = False
_is_exiting = False


def may_start() -> bool:
    """llvmlite imports `threading`, which before 3.13 takes whichever thread does that first for the main one."""
    if sys.version_info < (3, 13) and "threading" not in sys.modules:
        if not jit.is_main_thread():
            return False
        with loading("threading"):
            __import__("threading")
    return not sys.is_finalizing()


def check_room(more_bytes: int = 0) -> None:
    if not jit.has_room_for(_ROOM_TO_WORK + more_bytes):
        raise MemoryError("there is too little room to compile in")


def submit(work: Callable[[], None], engine: Engine) -> None:
    """Raises MemoryError or OSError if there can be no thread for it."""
    check_room()
    with _queue_lock:
        _queue.append((work, engine))
        if not _start():
            _queue.remove((work, engine))
            raise OSError("cannot start a thread")


def wait_for(work: Callable[[], None], engine: Engine) -> None:
    """Do it now, though not on this thread, whose stack may be too small for LLVM. Raises as `submit` does."""

    def work_alone() -> None:
        with LOCK:
            work()

    check_room()
    if LOCK._is_owned():  # type: ignore[attr-defined]
        work()  # this is a finalizer on the compiler's own thread
    elif _is_exiting or not jit.start_thread(work_alone, engine):
        raise OSError("cannot start a thread")


def give_way() -> None:
    """For work to call often, so that the guest is not kept waiting for the GIL."""
    if _served:
        jit.give_way(_served)


def is_exiting() -> bool:
    return _is_exiting


def _start() -> bool:
    global _is_running
    if _queue and not _is_running and not _is_exiting:
        _is_running = jit.start_thread(_run)
        return _is_running
    return True


def _run() -> None:
    global _is_running, _served
    try:
        while _queue and not _is_exiting:
            with LOCK:
                if not _is_exiting:
                    work, _served = _queue.popleft()
                    work()
                    _served = None
    finally:
        _served = None
        with _queue_lock:
            _is_running = False
            _start()


def _finish() -> None:
    global _is_exiting
    _is_exiting = True
    with LOCK:
        _queue.clear()
    while _is_running:  # a sub-interpreter cannot end while it has another thread
        jit.nap()


class _LastHandler:
    """A handler that is registered during the exit is not called, but it is dropped once the others have run."""

    __call__ = staticmethod(_finish)

    def __del__(self) -> None:
        if sys._getframe().f_back is None:  # and not because multiprocessing has cleared a child's handlers
            _finish()


def _start_afresh() -> None:
    global _is_running, _queue_lock
    _is_running, _queue_lock = False, _thread.RLock()
    LOCK.release()
    _start()


atexit.register(_LastHandler())
os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=_start_afresh)
