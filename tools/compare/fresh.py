"""Times distinct queries, once each, and lets variants take turns so that noise falls on all."""

import os
import random
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from harness import EDITDEX, Argument, corpus, lines_of, on_one_core, run, warm, write_lines

TURNS = 3


@cache
def typos(name: str, count: int, among: int | None = None) -> Path:
    """A file of `count` distinct queries: records of the corpus, each with up to two edits.

    With `among`, they are made from only so many of its first records.
    """
    rng = random.Random(f"{name} {count}")
    records = lines_of(corpus(name))[:among]
    found: dict[str, None] = {}
    while len(found) < count:
        letters = list(record := rng.choice(records))
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(letters) + 1)
            letters[at : at + rng.randrange(2)] = rng.choice(["", rng.choice(record)])
        if text := "".join(letters).strip():
            found[text] = None
    return write_lines(f"{name}.{count}.{among or 'all'}.typos.txt", found)


def best_in_turns(variants: Sequence[Callable[[], float]]) -> list[float]:
    """The least that each variant returns."""
    turns = [[variant() for variant in variants] for _ in range(TURNS)]
    return [min(times) for times in zip(*turns, strict=True)]


def microseconds_a_query(*command: Argument, output: Path) -> float:
    """Runs a command with queries, as a rule on one thread. First reads and printing are timed."""
    flags: list[Argument] = ["--format", "lines", "--output", "tsv", "--stats"]
    if "--threads" not in command:
        command = (*on_one_core(), *command, "--threads", 1)
    stats = run(*command, *flags, output=output).stats
    return stats["seconds"] / stats["queries"] * 1e6


def time_fresh(
    directory: Path, texts: Sequence[str], *flags: Argument, command: str = "search"
) -> float:
    """The µs a query of one pass over `texts`, as `microseconds_a_query` times it."""
    warm(directory)
    file = write_lines("queries.txt", texts)
    arguments = [command, directory, "--queries", file, *flags]
    return microseconds_a_query(EDITDEX, *arguments, output=Path(os.devnull))
