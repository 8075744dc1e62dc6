"""The long run: `python -m fuzzing.campaign --help`, with tests/ on PYTHONPATH.

Seeds are checked in worker processes, so that a crash or a hang is reported like any other fault and the run goes on.
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import time
import traceback
from collections import Counter, defaultdict
from functools import partial
from multiprocessing.connection import wait

from fuzzing.cases import LANGUAGES
from fuzzing.comparison import LARGE_EVERY, Disagreement, check, check_briefly, program

HANG_SECONDS = 120
"""Of processor time for one job, so that a busy machine does not look like a hang."""
_FORKING = multiprocessing.get_context("fork")
_REPORT_EVERY = 60
_BATCH = 100  # brief checks in a job, to spare the pipe a message for each


def _work(jobs, check, connection, hang_seconds):
    for job in jobs:
        signal.setitimer(signal.ITIMER_PROF, hang_seconds)  # the signal ends the process, even in machine code
        try:
            connection.send(check(*job))
        except Disagreement as disagreement:
            connection.send(str(disagreement))
        except Exception:
            connection.send(traceback.format_exc(-4))


def verdicts(jobs, check, workers=1, hang_seconds=HANG_SECONDS):
    """Yields each job with what `check` returned for it, or else with the text of a fault."""
    running = {}

    def start(share):
        if share:
            ours, theirs = multiprocessing.Pipe(duplex=False)
            process = _FORKING.Process(target=_work, args=(share, check, theirs, hang_seconds), daemon=True)
            process.start()
            theirs.close()
            running[ours] = process, share[::-1]

    for index in range(workers):
        start(jobs[len(jobs) * index // workers : len(jobs) * (index + 1) // workers])
    while running:
        for connection in wait(running):
            process, left = running[connection]
            try:
                verdict = connection.recv()
            except EOFError:
                del running[connection]
                process.join()
                if not left:
                    continue
                verdict = "it hung" if process.exitcode == -signal.SIGPROF else f"it crashed ({process.exitcode})"
                start(left[-2::-1])
            yield left.pop(), verdict


def _check_all(check, language, seeds):
    tally = Counter()
    for seed in seeds:
        tally.update(check(language, seed))
    return tally


def _seeds(text):
    bounds = [int(part) for part in text.split(":")]
    return range(*bounds) if len(bounds) > 1 else range(bounds[0], bounds[0] + 1)


def _batches(seeds, is_brief):
    """The seeds of a batch that has a fault can be given again, and are then checked one at a time."""
    size = _BATCH if is_brief and len(seeds) > _BATCH else 1
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def _spelled(seeds):
    return f"{seeds.start}:{seeds.stop}:{seeds.step}" if len(seeds) > 1 else seeds.start


def _parse_arguments():
    parser = argparse.ArgumentParser(description="Compare the ways to run generated programs.")
    seeds_help = f"SEED, START:STOP or START:STOP:STEP; multiples of {LARGE_EVERY} give larger programs"
    parser.add_argument("seeds", type=_seeds, nargs="*", default=[range(100_000)], help=seeds_help)
    parser.add_argument("--language", choices=LANGUAGES, action="append", help="by default, all of them")
    parser.add_argument("--brief", action="store_true", help="leave out LLVM and the other engines, and run each twice")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="how many processes to use")
    parser.add_argument("--show", action="store_true", help="print the programs and do not run them")
    return parser.parse_args()


def _report(tallies):
    for language, tally in tallies.items():
        print(f"{language}: {'; '.join(f'{what} {count:,}' for what, count in sorted(tally.items()))}", flush=True)


def main():
    arguments = _parse_arguments()
    batches = [batch for seeds in arguments.seeds for batch in _batches(seeds, arguments.brief)]
    jobs = [(language, batch) for batch in batches for language in arguments.language or LANGUAGES]
    if arguments.show:
        print(*(program(language, seed)[0] for language, seeds in jobs for seed in seeds), sep="\n\n")
        return 0
    random.Random(0).shuffle(jobs)  # so that the workers get equal shares of the large ones
    check_all = partial(_check_all, check_briefly if arguments.brief else check)
    tallies, reported = defaultdict(lambda: Counter(faults=0)), time.monotonic()
    try:
        for (language, seeds), verdict in verdicts(jobs, check_all, max(1, arguments.workers)):
            if isinstance(verdict, str):
                print(
                    f"FAULT {'--brief ' * arguments.brief}--language {language} {_spelled(seeds)}: {verdict}",
                    flush=True,
                )
                verdict = Counter(faults=1)
            tallies[language].update(verdict)
            if time.monotonic() > reported + _REPORT_EVERY:
                reported = time.monotonic()
                _report(tallies)
    finally:
        _report(tallies)
    return int(any(tally["faults"] for tally in tallies.values()))


if __name__ == "__main__":
    sys.exit(main())
