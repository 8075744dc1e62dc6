"""From what a snapshot holds to a new VM."""

from collections.abc import Mapping
from time import time_ns
from typing import TYPE_CHECKING, Any

from stackyard._runtime import snapshots
from stackyard.base.errors import SnapshotError
from stackyard.base.loading import loading
from stackyard.base.watch import Watch
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.component_records import Message
from stackyard.snapshots.container import reading
from stackyard.snapshots.contents import Contents
from stackyard.snapshots.grants import find_function
from stackyard.snapshots.heap import BUILT_IN_VALUES, HeapReader, pack_words
from stackyard.snapshots.scripts import ScriptReader
from stackyard.snapshots.tasks import TaskReader
from stackyard.store import Store

if TYPE_CHECKING:
    from stackyard.snapshots.instance_reader import InstanceReader

_MOST_LISTED = 20


def restore(
    store: Store, contents: Contents, grants: Mapping[str, Any], imports: Mapping[str, Any], wasi: Any, watch: Watch
) -> "InstanceReader | None":
    """Into a store that has never been used, and is half made if this raises."""
    store._tasks_started = contents.manifest.tasks_started
    return snapshots.frozen(store._engine, lambda: _Restorer(store, contents, watch).restore(grants, imports, wasi))


def unneeded_grants(contents: Contents, grants: Mapping[str, Any]) -> dict[str, object]:
    links = contents.manifest.links
    used = {name.partition(".")[0] for link in links if isinstance(link, records.Grant) for name in link.names}
    return {name: value for name, value in grants.items() if name.partition(".")[0] not in used}


def _read_datum(spelling: bytes) -> object:
    with loading("snapshots"):
        from stackyard.snapshots.data import read_spelling

    return read_spelling(spelling)


class _Restorer:
    def __init__(self, store: Store, contents: Contents, watch: Watch) -> None:
        self._store, self._contents, self._watch, self._heap = store, contents, watch, HeapReader(store._engine)
        self._downtime = max(time_ns() - contents.manifest.saved_at, 0)
        with reading("its scripts"):
            self._scripts = ScriptReader(self._heap, plan := contents.scripts(watch))
        if plan.importables:
            store._services.importer = plan.importer(store._services.limits)
        if plan.record.patterns:
            store._services.library.prepaid_patterns.extend(plan.record.patterns)
        self._instance_reader: InstanceReader | None = None
        if any(record := contents.manifest.webassembly):
            with loading("snapshots"):
                from stackyard.snapshots import instance_reader

            with reading("its instances"):
                self._instance_reader = instance_reader.InstanceReader(
                    store,
                    self._heap,
                    contents.parts(watch),
                    contents.translations,
                    contents.memories,
                    contents.frames,
                    watch,
                )
        for stored, kept in zip(record.components, contents.kept.components, strict=True):
            with loading("snapshots"):
                from stackyard.snapshots.component_reader import ComponentReader

            with reading("its components"):
                reader = self._instances()
                reader.components.append(
                    ComponentReader(store, stored, kept, reader.instances, reader.translations, watch)
                )

    def _instances(self) -> "InstanceReader":
        if not self._instance_reader:
            raise ValueError("it names an instance, and has none")
        return self._instance_reader

    def restore(self, grants: Mapping[str, Any], imports: Mapping[str, Any], wasi: Any) -> "InstanceReader | None":
        store, heap, manifest = self._store, self._heap, self._contents.manifest
        functions = self._grant(grants, imports, wasi)
        if instances := self._instance_reader:
            with reading("its instances"):
                instances.make()
            with reading("its components"):
                for component in instances.components:
                    component.restore_handles()
        if not (instances and instances.has_whole_heap):
            self._read_heap(functions)
        with reading("its globals"):
            self._scripts.finish()
        with reading("its instances"):
            store._restored += tuple(instances.finish(manifest.links) if instances else ())
        with reading("its tasks"):
            reader = TaskReader(heap, self._scripts, self._instances, self._watch, self._downtime)
            store._restored += tuple(store._task(reader.task(task, store._services.limits)) for task in manifest.tasks)
        return instances

    def _read_heap(self, functions: Mapping[int, object]) -> None:
        contents, heap = self._contents, self._heap
        with reading("its links"):
            links = [self._link(link, functions.get(number)) for number, link in enumerate(contents.manifest.links)]
        with reading("its heap"):
            values, layouts = pack_words([value for value, _ in links]), [layout for _, layout in links]
            roots = snapshots.read_heap(heap.engine, contents.heap, values, layouts, _read_datum)
            heap.roots = memoryview(roots).cast("Q")

    def _grant(self, grants: Mapping[str, Any], imports: Mapping[str, Any], wasi: Any) -> dict[int, object]:
        """Gives the scripts' functions, by their links."""
        kept, links = self._contents.kept, enumerate(self._contents.manifest.links)
        wanted = {number: link for number, link in links if isinstance(link, records.Grant)}
        functions = {number: find_function(link, grants, kept.functions.get(number)) for number, link in wanted.items()}
        missing = [
            f"the function {' or '.join(repr(name[:100]) for name in wanted[number].names[:_MOST_LISTED])}"
            for number, function in functions.items()
            if function is None
        ]
        if reader := self._instance_reader:
            with reading("its imports"):
                missing += (lacks_wasi := reader.start_processes(wasi, kept.wasi, self._downtime))
                missing += reader.find_imports(imports, kept.imports)
                for component in () if lacks_wasi else reader.components:
                    missing += component.link_imports(imports, reader.processes)
        if missing := list(dict.fromkeys(missing)):
            more = f", and {len(missing) - _MOST_LISTED:,} more" * (len(missing) > _MOST_LISTED)
            raise SnapshotError(
                f"the snapshot needs what has not been granted: {', '.join(missing[:_MOST_LISTED])}{more}"
            )
        return functions

    def _link(self, link: records.Link, function: object) -> tuple[int, tuple[int, bytes] | None]:
        """Its value, and for a type the layout of its objects."""
        match link:
            case records.TypeLink() | records.TagLink():
                return self._instances().link_to_type(link)
            case records.BuiltInLink(name):
                require(name in BUILT_IN_VALUES, f"there is no built-in {name[:100]!r}")
                return BUILT_IN_VALUES[name], None
            case records.FunctionLink(number):
                return self._scripts.codes[number], None
            case records.ModuleLink(number):
                return self._scripts.modules[number], None
            case records.InstanceLink(number):
                return self._instances().instances[number]._value, None
            case Message():
                return self._instances().message(link), None
            case records.Export():
                function = self._instances().routine(link)
        return self._heap.engine.keep(function)._value, None
