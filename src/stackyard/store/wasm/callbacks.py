"""What the binding asks about WebAssembly, as `binding/callbacks.py` declares it."""

from stackyard.store.wasm import exceptions, stacks, values

make_plain, several_results = values.make_plain, values.several_results
refuse_arguments, represent = values.refuse_arguments, values.represent
exception_behind, uncaught = exceptions.exception_behind, exceptions.uncaught
may_call_import, would_overwrite = stacks.may_call_import, stacks.would_overwrite
