"""Completion, keystroke by keystroke, and the strategies that use the trie."""

import shutil
import subprocess
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean, quantiles

from fresh import best_in_turns, time_fresh
from harness import (
    EDITDEX,
    WORK,
    Argument,
    check,
    corpus,
    index,
    lines_of,
    queries,
    row,
    run,
    table,
    time_peer,
    warm,
)
from release import released_binary

HITS = 10


def keystrokes(name: str, count: int) -> list[str]:
    """The distinct prefixes of the first `count` queries, in the order in which they are typed."""
    texts = lines_of(queries(name))[:count]
    prefixes = (text[:end].strip() for text in texts for end in range(1, len(text) + 1))
    return list(dict.fromkeys(filter(None, prefixes)))


def type_in(binary: Path, directory: Path, keys: Sequence[str]) -> tuple[list[float], list[bytes]]:
    """Sends each text once the last is answered. Returns the µs and the answer of each."""
    warm(directory)
    flags = ["--format", "lines", "--threads", "1", "--output", "jsonl"]
    command = [str(binary), "complete", str(directory), *flags]
    times, printed = [], []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin and child.stdout
        for text in keys:
            started = time.perf_counter()
            child.stdin.write(f"{text}\n".encode())
            child.stdin.flush()
            printed.append(child.stdout.readline())
            times.append((time.perf_counter() - started) * 1e6)
    return times, printed


def mean_and_tail(times: Sequence[float]) -> tuple[float, float]:
    return mean(times), quantiles(times, n=100)[-1]


def beside_the_release() -> None:
    table(
        "a keystroke",
        "keystrokes",
        "release µs",
        "editdex µs",
        "times faster",
        "99th percentile: release µs",
        "editdex µs",
        "times faster",
    )
    old = WORK / "typed-into"
    for name, count in [("names", 200), ("paths", 20), ("titles", 12)]:
        keys = keystrokes(name, count)
        run(released_binary(), "build", old, corpus(name), "--trie", "--force")
        times, expected = type_in(released_binary(), old, keys)
        shutil.rmtree(old)
        passes = [type_in(EDITDEX, index(name, "--trie"), keys) for _ in range(3)]
        check(f"completions on {name}", passes[0][1], expected)
        (theirs, their_tail) = mean_and_tail(times)
        ours, our_tail = min(mean_and_tail(times) for times, _ in passes)
        cells = theirs, ours, theirs / ours, their_tail, our_tail, their_tail / our_tail
        row(name, f"{len(keys):,}", *cells)


def complete() -> None:
    """Ten completions at each keystroke, and the range-based top-k."""
    table("words, a keystroke", "fst µs", "editdex µs", "times faster")
    directory, keys = index("words", "--trie"), keystrokes("words", 1000)
    typed = partial(time_fresh, directory, keys, command="complete")
    theirs, unbounded, bounded = best_in_turns(
        [
            lambda: time_peer("fst-complete", corpus("words"), keys, HITS).microseconds,
            typed,
            partial(typed, "--max-edits", 3, "--top", HITS),
        ]
    )
    row("at any distance", theirs, unbounded, theirs / unbounded)
    row("within 3 edits, as fst", theirs, bounded, theirs / bounded)
    beside_the_release()

    table("corpus", "trie / input", "without a trie: times slower", "`meta`", "`range`")
    for name, count in [("words", 300), ("names", 30), ("titles", 0), ("paths", 0)]:
        directory, keys = index(name, "--trie"), keystrokes(name, count or 12)
        size = next(directory.glob("*.trie")).stat().st_size / corpus(name).stat().st_size
        # The strategies that are named never leave the trie, which takes too long on long texts.
        forced: list[list[Argument]] = [["--strategy", it] for it in ["meta", "range"] if count]
        auto, *others = (
            time_fresh(target, keys, *flags, command="complete")
            for target, flags in [
                (directory, []),
                (index(name), []),
                *((directory, it) for it in forced),
            ]
        )
        row(name, size, *(it / auto for it in others), *[""] * (3 - len(others)))

    table("top 10", "`--strategy range`: times slower")
    for name in ["words", "names"]:
        texts = lines_of(queries(name))[:128]
        auto, ranges = (
            time_fresh(index(name, "--trie"), texts, "--strategy", it) for it in ["auto", "range"]
        )
        row(name, ranges / auto)
