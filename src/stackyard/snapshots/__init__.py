"""Saving a VM and restoring it. docs/snapshot-format.md specifies what is stored.

    records    what the manifest holds
    coding     records to bytes and back
    container  the file: its header and its compressed sections
    data       how decimals, dates and the like are spelled
    heap       bare values, and the runtime's writer and reader of objects
    places     where a function can be stopped, in its chunk and in the form that runs
    scripts    functions, globals and modules
    grants     Python's functions, by name
    memories   linear memories
    processes  WASI's state
    folders    those that WASI keeps in memory
    frames     a call stack
    tasks      a task's strands, and what each is waiting for
    contents   the whole, which `saving` makes from a VM and `restoring` makes a VM from
    differences  the bytes of a snapshot that has another as its base
    checkpoints  quick snapshots of a copy, which are described only if they are wanted

WebAssembly's share is in `modules`, `wasm_types`, `wasm_places`, `wasm_frames` and the three `instance_` files.
That of components is in `component_records`, `host_objects`, `component_writer` and `component_reader`.
"""
