"""`mlr` with no file, at a terminal."""

from stackyard.base.errors import Error
from stackyard.cli.exits import Exit, print_error
from stackyard.cli.guests import grant_to_script
from stackyard.cli.machine import make_vm, print_statistics
from stackyard.cli.options import Options
from stackyard.tools.repl.prompt import Prompt
from stackyard.tools.repl.session import Session


def main(options: Options) -> int:
    vm = make_vm(options, is_for_stepping=options.trace)
    grant_to_script(vm, options, [], "stepping" if options.trace else "optimized")
    session = Session(vm, options.lang or "minilang", options.short_circuit, dumps=options.dump, traces=options.trace)
    prompt = Prompt(session)
    print(f"Stackyard, running {'Lox' if session.lang == 'lox' else 'MiniLang'}. Type :help for help, Ctrl-D to leave.")
    while True:
        try:
            entry = prompt.read()
            try:
                session.enter(entry)
            except Error as error:
                print_error(error)
            except KeyboardInterrupt:
                print("\rinterrupted")  # over the terminal's ^C
            if options.stats:
                print_statistics(vm)
        except KeyboardInterrupt:
            continue
        except EOFError:
            return Exit.OK
