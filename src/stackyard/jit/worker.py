"""The thread that compiles. There is one for the process, and only while there is work."""

import _thread
import atexit
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOCK = _thread.RLock()
"""Held for each piece of work. LLVM is not safe to fork or to exit in the middle of, so both wait for it."""

_SWITCH_INTERVAL = 0.0002
_STACK_BYTES = 32 * 2**20

_queue: deque[Callable[[], None]] = deque()
_queue_lock, _stack_size_lock = _thread.allocate_lock(), _thread.allocate_lock()
_is_running = False
_is_exiting = False


def submit(work: Callable[[], None]) -> None:
    _queue.append(work)
    _start()


def wait_for(work: Callable[[], None]) -> None:
    """Do it now, though not on this thread, whose stack may be too small for LLVM."""
    (done := _thread.allocate_lock()).acquire()

    def work_and_signal() -> None:
        try:
            with LOCK:
                work()
        finally:
            done.release()

    if not _start_thread(work_and_signal):
        work_and_signal()
    done.acquire()


def is_exiting() -> bool:
    return _is_exiting


def _start_thread(target: Callable[[], None]) -> bool:
    """`threading` would hold the guest up for milliseconds: to be imported, and again until the thread had started."""
    with _stack_size_lock:
        usual = _thread.stack_size(_STACK_BYTES)
        try:
            _thread.start_new_thread(target, ())
        except RuntimeError:  # there are no threads to be had
            return False
        finally:
            _thread.stack_size(usual)
    return True


def _start() -> None:
    global _is_running
    with _queue_lock:
        if _queue and not _is_running and not _is_exiting:
            _is_running = _start_thread(_run)


def _run() -> None:
    global _is_running
    try:
        while _queue and not _is_exiting:
            with LOCK, _giving_way():
                if not _is_exiting:
                    _queue.popleft()()
    finally:
        with _queue_lock:
            _is_running = False
        _start()


@contextmanager
def _giving_way() -> Iterator[None]:
    """A guest that finishes needs the GIL back, and Python would let this thread keep it for 5 ms each time."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _SWITCH_INTERVAL))
    shortened = sys.getswitchinterval()
    try:
        yield
    finally:
        if sys.getswitchinterval() == shortened:
            sys.setswitchinterval(usual)


@atexit.register
def _finish() -> None:
    global _is_exiting
    _is_exiting = True
    with LOCK:
        _queue.clear()


def _start_afresh() -> None:
    global _is_running, _queue_lock, _stack_size_lock
    _is_running, _queue_lock, _stack_size_lock = False, _thread.allocate_lock(), _thread.allocate_lock()
    LOCK.release()
    _start()


os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=_start_afresh)
