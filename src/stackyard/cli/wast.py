"""`mlr wast`: run WebAssembly specification scripts, and count the assertions that hold."""

from stackyard.base.decoding import decode_source
from stackyard.base.errors import CompileError, Error
from stackyard.base.limits import Limits
from stackyard.cli.exits import Exit, Failure, print_error, status_of
from stackyard.cli.inputs import read
from stackyard.cli.options import Options, refuse
from stackyard.embedding.vm import VM
from stackyard.tools.wast.runner import run_script

_LIMITS = Limits(timeout=None, memory=None)  # scripts overflow the stack on purpose, so depth keeps its default


def main(options: Options) -> int:
    if not options.operands:
        refuse("`mlr wast` needs a file")
    status, passed, failed = Exit.OK, 0, 0
    for path in options.operands:
        try:
            script = read(path, options)
            with VM(_LIMITS, options.jit, guard_pages=options.guard_pages) as vm:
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
