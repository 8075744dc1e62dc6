"""`mlr wast`: run WebAssembly specification scripts, and count the assertions that hold."""

from stackyard.cli.exits import Exit, Failure, print_error, status_of
from stackyard.cli.inputs import read
from stackyard.cli.options import Options, refuse
from stackyard.decoding import decode_source
from stackyard.errors import CompileError, Error
from stackyard.limits import Limits
from stackyard.vm import VM
from stackyard.wasm.script.runner import run_script

_LIMITS = Limits(timeout=None, memory=None)  # scripts overflow the stack on purpose, so depth keeps its default


def main(options: Options) -> int:
    if not options.operands:
        refuse("`mlr wast` needs a file")
    status, passed, failed = Exit.OK, 0, 0
    for path in options.operands:
        try:
            script = read(path, options)
            with VM(_LIMITS, options.jit) as vm:
                for failure in run_script(decode_source(script.name, script.data), vm):
                    if failure:
                        print_error(CompileError([failure]))
                        status, failed = Exit.RUN_FAILED, failed + 1
                    else:
                        passed += 1
        except (Error, Failure) as error:
            print_error(error)
            status, failed = max(status, status_of(error)), failed + 1
    print(f"{passed} passed, {failed} failed")
    return status
