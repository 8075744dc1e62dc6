"""What one VM holds, and what its runtime asks of Python. `VM` adds the public methods, and snapshots work on this."""

from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

from stackyard._runtime import Engine
from stackyard.store.services import ERRORS, Services
from stackyard.tasks.retries import Lines
from stackyard.tasks.scheduler import Scheduler
from stackyard.tasks.task import Task


class Store:
    _restored: tuple[object, ...] = ()
    """Tasks and instances, which nothing else would keep."""
    _tasks_started = 0
    _lines: Lines | None = None

    def __init__(self, services: Services) -> None:
        self._services = services
        self._engine = Engine(services, ERRORS, services.limits._for_engine)
        services.tiering.attach(self._engine)
        self._on_cancel: set[Callable[[], None]] = set()

    @cached_property
    def _tasks(self) -> WeakKeyDictionary[Task, None]:
        return WeakKeyDictionary()

    def _task(self, scheduler: Scheduler) -> Task:
        self._lines = self._lines or Lines()
        scheduler.lines = self._lines
        self._tasks[task := Task(scheduler, self._on_cancel)] = None
        return task
