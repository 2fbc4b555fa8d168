"""Data larger than the memory: bounded builds, the cache, the scheduler, and growth."""

import filecmp
import itertools
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
from fresh import best_in_turns, time_fresh, typos
from harness import (
    EDITDEX,
    MIB,
    PEERS,
    WORK,
    Argument,
    Run,
    best_run,
    check,
    corpus,
    evict,
    figure,
    index,
    lines_of,
    on_one_core,
    queries,
    row,
    run,
    size_of,
    table,
    time_queries,
    write_lines,
)
from scanning import distances, normalized

PAPER_SCALE = 230_000_000


def search(directory: Path, file: Path, *flags: Argument, answers: str = "answers.tsv") -> Run:
    arguments = ["search", directory, "--queries", file, "--threads", 1, "--stats", *flags]
    return run(*on_one_core(), EDITDEX, *arguments, output=WORK / answers)


def cold_milliseconds(directory: Path, file: Path, *flags: Argument) -> float:
    evict(directory)
    stats = search(directory, file, *flags).stats
    return stats["seconds"] / stats["queries"] * 1e3


def cold_join_milliseconds(directory: Path, file: Path, *flags: Argument) -> float:
    """For each line of `file`, which is the left side."""
    evict(directory)
    arguments = ["join", file, directory, "--format", "lines", "--threads", 1, "--stats", *flags]
    stats = run(*on_one_core(), EDITDEX, *arguments).stats
    return stats["seconds"] / stats["queries"] * 1e3


def same_files(one: Path, other: Path) -> bool:
    return filecmp.cmp(one, other, shallow=False)


def bounded_builds() -> None:
    table("build of paths", "times as long", "peak MiB")
    target = WORK / "bounded"
    unbounded_seconds = 0.0
    for memory, limit in [("16GiB", "unlimited"), ("128MiB", 256 * MIB), ("32MiB", 64 * MIB)]:
        build = (EDITDEX, "build", target, corpus("paths"), "--force", "--memory", memory)
        done = best_run("prlimit", f"--data={limit}", *build, times=1)
        runs = [next(directory.glob("*.run")) for directory in (target, index("paths"))]
        check(f"the bytes with --memory {memory} are the same", same_files(*runs), True)
        unbounded_seconds = unbounded_seconds or done.seconds
        row(f"`--memory {memory}`", done.seconds / unbounded_seconds, done.peak_bytes / MIB)
    shutil.rmtree(target)


def memory() -> None:
    """Bounded builds, cached reads and the scheduler, on paths."""
    bounded_builds()
    paths, file = index("paths"), queries("paths")
    table("paths, 4 edits", "mmap", "cached")
    mapped = search(paths, file, "--max-edits", 4, answers="mapped.tsv")
    cached = search(paths, file, "--max-edits", 4, "--cache", "16MiB")
    check("the answers are the same", same_files(WORK / "mapped.tsv", WORK / "answers.tsv"), True)
    row("peak MiB, with a cache of 16 MiB", mapped.peak_bytes / MIB, cached.peak_bytes / MIB)
    modes: list[list[Argument]] = [["--max-edits", 4], ["--max-edits", 4, "--cache", "2GiB"]]
    texts = lines_of(file)
    warm_passes = [
        partial(time_fresh, paths, lines_of(typos("paths", 20_000)), *it) for it in modes
    ]
    row("warm, µs", *best_in_turns(warm_passes))
    few = write_lines("few.txt", texts[:200])
    for job, measure in [("batch", cold_milliseconds), ("join", cold_join_milliseconds)]:
        cold = partial(measure, paths, few)
        on, off = zip(
            *(
                best_in_turns([partial(cold, *mode, "--schedule", it) for it in ["on", "off"]])
                for mode in modes
            ),
            strict=True,
        )
        row(f"a cold {job}, ms", *on)
        row(
            "with `--schedule off`: times as long",
            *(slow / fast for slow, fast in zip(off, on, strict=True)),
        )


def generate(count: int) -> tuple[Path, list[str]]:
    """A file of `count` strings, and queries that are one edit from some of them."""
    file = WORK / "generated.txt"
    run(PEERS, "generate", corpus("words"), corpus("names"), count, output=file)
    head = subprocess.check_output(["head", "-n", "200", str(file)], text=True).split("\n")[:-1]
    return file, [
        text[: at % len(text)] + "x" + text[at % len(text) :] for at, text in enumerate(head)
    ]


def growth() -> None:
    """Ten times the strings."""
    table("generated strings", "build, s", "peak MiB", "2 edits, µs")
    target = WORK / "generated"
    for count in [2_000_000, 20_000_000]:
        file, texts = generate(count)
        done = best_run(EDITDEX, "build", target, file, "--force", "--memory", "128MiB", times=1)
        timing = time_queries(target, texts, "--max-edits", 2)
        row(f"{count:,}", done.seconds, done.peak_bytes / MIB, timing.microseconds)
        file.unlink()
    shutil.rmtree(target)


def check_against_scan(directory: Path, file: Path, texts: list[str], edits: int) -> int:
    search(directory, write_lines("few.txt", texts), "--max-edits", edits)
    rows = (line.split("\t") for line in lines_of(WORK / "answers.tsv")[1:])
    found = sorted((int(cells[1]), int(cells[2])) for cells in rows)
    expected, first_id = [], 1
    with file.open(encoding="utf-8", newline="\n") as lines:
        while chunk := normalized(list(itertools.islice(lines, 1_000_000))):
            matrix = distances(texts, chunk, edits)
            within = zip(*np.nonzero(matrix <= edits), strict=True)
            expected += [(first_id + int(at), int(matrix[query, at])) for query, at in within]
            first_id += len(chunk)
    check("ids and distances", found, sorted(expected))
    return len(found)


def paper_scale() -> None:
    """230 million strings. It takes 15 minutes and 40 GB of disk, so it runs only by name."""
    file, texts = generate(PAPER_SCALE)
    target = WORK / "generated"
    done = run(EDITDEX, "build", target, file, "--force", "--memory", "2GiB")
    table(f"{PAPER_SCALE:,} strings", "measured")
    row("input", f"{figure(file.stat().st_size / 1e9)} GB")
    row("index", f"{figure(size_of(target) / 1e9)} GB")
    row("build with `--memory 2GiB`", f"{figure(done.seconds)} s")
    row("peak memory", f"{figure(done.peak_bytes / MIB)} MiB")
    few = write_lines("few.txt", texts)
    for edits in [1, 2, 3, 4]:
        milliseconds = cold_milliseconds(target, few, "--max-edits", edits, "--cache", "64MiB")
        row(f"cold query, `--max-edits {edits}`", f"{figure(milliseconds)} ms")
    hits = check_against_scan(target, file, texts[:16], 4)
    row("hits of 16 queries at 4 edits, equal to a scan's", f"{hits:,}")
    file.unlink()
    shutil.rmtree(target)
