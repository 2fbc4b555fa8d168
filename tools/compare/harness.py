"""What all benchmarks share: the corpora, the indexes, and how a command is timed."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WORK = Path(os.environ.get("EDITDEX_WORK", ROOT / "target/compare")).resolve()
EDITDEX = Path(os.environ.get("EDITDEX", ROOT / "target/release/editdex"))
PEERS = ROOT / "target/release/peers"
CORPORA = ["words", "names", "polish", "titles", "dna", "proteins", "paths"]
MIB = 1 << 20

Argument = str | int | Path

# A child's peak memory starts at that of its parent, so a small process has to be the parent.
LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss * 1024, file=sys.stderr)
sys.exit(status != 0)
"""


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    stats: dict[str, float]


@dataclass
class Timing:
    microseconds: float
    """For one query."""
    hits: int
    """For one pass over the queries."""
    verified: float = 0
    """Distances computed, for one query."""


def run(*command: Argument, output: Path = Path(os.devnull)) -> Run:
    launch = [sys.executable, "-S", "-E", "-c", LAUNCHER, *map(str, command)]
    with output.open("wb") as out:
        done = subprocess.run(launch, stdout=out, stderr=subprocess.PIPE, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command} failed:\n{done.stderr}")
    *lines, usage = done.stderr.splitlines()
    seconds, peak = usage.split()
    stats = json.loads(lines[-1]) if "--stats" in command else {}
    return Run(float(seconds), int(peak), stats)


def on_one_core() -> list[Argument]:
    """Put before a command, this keeps the queries that wait for the disk from gaining a second."""
    return ["taskset", "--cpu-list", min(os.sched_getaffinity(0))]


def best_run(*command: Argument, times: int = 3) -> Run:
    return min((run(*command) for _ in range(times)), key=lambda done: done.seconds)


def best_time(work: Callable[[], object], times: int = 3) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(times))


def output_of(*command: Argument) -> str:
    return subprocess.check_output(list(map(str, command)), text=True)


@cache
def corpus(name: str) -> Path:
    fetch = [ROOT / "tools/corpora/fetch", WORK / "corpora", name]
    subprocess.run(list(map(str, fetch)), stdout=sys.stderr, check=True)
    return WORK / "corpora" / f"{name}.txt"


def queries(name: str) -> Path:
    return corpus(name).with_suffix(".queries.txt")


def lines_of(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").split("\n")[:-1]


def write_lines(name: str, lines: Iterable[str]) -> Path:
    path = WORK / name
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


@cache
def index(name: str, *flags: str) -> Path:
    path = WORK / "indexes" / "".join([name, *flags])
    path.parent.mkdir(exist_ok=True)
    run(EDITDEX, "build", path, corpus(name), "--force", *flags)
    return path


def size_of(directory: Path) -> int:
    return sum(file.stat().st_size for file in directory.iterdir())


def warm(directory: Path) -> None:
    run("cat", *directory.iterdir())


def evict(directory: Path) -> None:
    for path in directory.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def task_flags(task: int | str) -> list[Argument]:
    """A task is a number of edits, "top" for the ten closest, or "best" for the lowest ratio."""
    if task == "best":
        return ["--top", 1, "--rank", "ratio"]
    return ["--top", 10] if task == "top" else ["--max-edits", task]


def time_queries(
    directory: Path,
    texts: Sequence[str],
    *flags: Argument,
    command: str = "search",
    seconds: float = 0.1,
) -> Timing:
    """Times the command line, printing included, on one thread unless `flags` say otherwise.

    Start-up and first reads are left out by taking one pass away from several, which take at
    least `seconds`. A pass that takes much longer than that is timed once, as it is.
    """
    threads: list[Argument] = [] if "--threads" in flags else ["--threads", 1]

    def best_stats(passes: int, times: int) -> dict[str, float]:
        file = write_lines("queries.txt", list(texts) * passes)
        arguments = [command, directory, "--queries", file, "--output", "tsv", *threads, *flags]
        runs = (run(EDITDEX, *arguments, "--stats").stats for _ in range(times))
        return min(runs, key=lambda stats: stats["seconds"])

    warm(directory)
    first = best_stats(1, 1)
    if first["seconds"] > 15 * seconds:
        taken = first["seconds"]
    else:
        one = min(first["seconds"], best_stats(1, 4)["seconds"])
        # The first pass of a quick query is mostly first reads. The others must outweigh its noise.
        more = max(4, round(2 * seconds / one))
        while best_stats(1 + more, 1)["seconds"] < 3 * one + seconds:
            more *= 2
        taken = (best_stats(1 + more, 5)["seconds"] - one) / more
    return Timing(taken / len(texts) * 1e6, int(first["hits"]), first["verified"] / len(texts))


def time_peer(peer: str, data: Path, texts: Sequence[str], task: int | str) -> Timing:
    seconds, hits = output_of(PEERS, peer, data, write_lines("queries.txt", texts), task).split()
    return Timing(float(seconds) / len(texts) * 1e6, int(hits))


def answers(directory: Path, texts: Sequence[str], task: int | str) -> list[tuple[int, int]]:
    """The id and distance of every hit that editdex prints, in its order."""
    file = write_lines("queries.txt", texts)
    flags = ["--format", "lines", *task_flags(task)]
    printed = output_of(EDITDEX, "search", directory, "--queries", file, *flags)
    rows = (line.split("\t") for line in printed.split("\n")[1:-1])
    return [(int(cells[1]), int(cells[2])) for cells in rows]


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        sys.exit(f"{what}: editdex gives {found!r:.200}, but {expected!r:.200} is right")


def figure(value: float) -> str:
    """Three digits are more than a noisy machine can vouch for."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.3g}"


def table(*columns: str) -> None:
    print()
    row(*columns)
    row("---", *["--:"] * (len(columns) - 1))


def row(*cells: str | float) -> None:
    shown = (cell if isinstance(cell, str) else figure(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)
