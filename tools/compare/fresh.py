"""Times distinct queries, once each, and lets variants take turns so that noise falls on all."""

import random
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from harness import Argument, corpus, lines_of, run, write_lines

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
    """Runs a command with queries on one thread. The time includes first reads and printing."""
    flags: list[Argument] = ["--format", "lines", "--threads", 1, "--output", "tsv", "--stats"]
    stats = run(*command, *flags, output=output).stats
    return stats["seconds"] / stats["queries"] * 1e6
