"""How everything is timed: contenders take turns, and each pass is a process of its own.

Taking turns spreads the machine's noise over all of them. A new process cannot remember an answer.
"""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from inputs import SHRINK
from programs import NOWHERE, SCRATCH, Argument, Run, run
from report import Report

# A trial of the harness has no use for the best time.
TURNS = 3 if SHRINK == 1 else 1
# If the first turns of all contenders take more seconds than this together, there are no others.
LONG_ROUND = 20


@dataclass
class Contender:
    command: list[Argument]
    one_core: bool = True
    """Holds the process to one core, so that no helper thread gains it time."""
    stdin: Path = NOWHERE
    variables: Mapping[str, str] = field(default_factory=dict)
    prepare: Callable[[], object] = lambda: None
    """Is called before each turn, and is not timed."""

    def take_turn(self, output: Path) -> Run:
        self.prepare()
        core = min(os.sched_getaffinity(0))
        taskset: list[Argument] = ["taskset", "--cpu-list", core] if self.one_core else []
        # Some file systems flush a file that is overwritten, which would slow the next turn.
        output.unlink(missing_ok=True)
        command = [*taskset, *self.command]
        return run(*command, stdin=self.stdin, output=output, variables=self.variables)


def take_turns(report: Report, what: str, *contenders: Contender) -> list[Run]:
    """The fastest run of each contender. Their outputs last until the next call."""

    def one_round() -> list[Run]:
        return [it.take_turn(SCRATCH / f"output-{at}") for at, it in enumerate(contenders)]

    started = time.perf_counter()
    rounds = [one_round()]
    if time.perf_counter() - started > LONG_ROUND:
        report.timed_once.append(what)
    else:
        rounds += [one_round() for _ in range(TURNS - 1)]
    return [min(runs, key=lambda it: it.seconds) for runs in zip(*rounds, strict=True)]
