"""This build beside the last release, on indexes that use nothing which the release lacks."""

import filecmp
import json
import os
import shutil
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from fresh import best_in_turns, microseconds_a_query, typos
from harness import (
    EDITDEX,
    ROOT,
    WORK,
    Argument,
    check,
    corpus,
    lines_of,
    row,
    run,
    table,
    warm,
    write_lines,
)

RELEASE = "ac6f6a8"

# The command, the corpus, the flags of its index, the number of queries, and the query's flags.
QUERIES: list[tuple[str, str, list[str], int, list[Argument]]] = [
    ("search", "words", [], 200_000, ["--max-edits", 1]),
    ("search", "words", [], 20_000, ["--max-edits", 2]),
    ("search", "words", [], 5_000, ["--top", 10]),
    ("search", "names", [], 10_000, ["--max-edits", 2, "--transpositions"]),
    ("search", "titles", [], 20_000, ["--max-edits", 4]),
    ("search", "titles", [], 5_000, ["--max-ratio", "0.1"]),
    ("search", "words", ["--layout", "bed"], 500, ["--max-edits", 2]),
    ("complete", "words", ["--trie"], 10_000, ["--max-edits", 2, "--top", 10]),
]


@cache
def released_binary() -> Path:
    """$EDITDEX_RELEASE, or else the release built from git's history."""
    if given := os.environ.get("EDITDEX_RELEASE"):
        return Path(given)
    source = WORK / RELEASE
    source.mkdir(exist_ok=True)
    run("sh", "-c", 'git -C "$0" archive "$1" | tar -x -C "$2"', ROOT, RELEASE, source)
    target = source / "target"
    manifest = source / "Cargo.toml"
    # Below this checkout, cargo would take the release for a stray member of today's workspace.
    manifest.write_text(manifest.read_text() + "\n[workspace]\n")
    run("cargo", "build", "--release", "--manifest-path", manifest, "--target-dir", target)
    return target / "release/editdex"


@cache
def released_index(name: str, *flags: str) -> Path:
    """An index that both can read. This build would give a trie a newer format."""
    path = WORK / "".join(["released-", name, *flags])
    run(released_binary(), "build", path, corpus(name), "--force", *flags)
    return path


def compare(what: str, measure: Callable[[Path, Path], float]) -> None:
    """`measure` takes a binary and a path for its result, which must be the same for both."""
    results = [WORK / "by-release", WORK / "by-this-build"]
    for result in results:
        shutil.rmtree(result, ignore_errors=True)
        result.unlink(missing_ok=True)
    binaries = [released_binary(), EDITDEX]
    old, new = best_in_turns([partial(measure, *it) for it in zip(binaries, results, strict=True)])
    if results[0].is_dir():
        names = sorted(file.name for file in results[0].iterdir())
        check(what, filecmp.cmpfiles(results[0], results[1], names, shallow=False)[0], names)
    else:
        check(what, filecmp.cmp(results[0], results[1], shallow=False), True)
    row(what, old, new, new / old)


def query(arguments: list[Argument], binary: Path, result: Path) -> float:
    return microseconds_a_query(binary, *arguments, output=result)


def build(name: str, binary: Path, result: Path) -> float:
    shutil.rmtree(result, ignore_errors=True)
    return run(binary, "build", result, corpus(name), "--threads", 1).seconds


def join(flags: list[Argument], binary: Path, result: Path) -> float:
    seconds = run(
        binary, "join", released_index("words"), *flags, "--threads", 1, output=result
    ).seconds
    # Pairs come in no promised order.
    run("sort", "-o", result, result)
    return seconds


def insert(batches: Path, binary: Path, result: Path) -> float:
    copy = WORK / "updated"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(released_index("words"), copy)
    seconds = run("sh", "-c", '"$0" apply "$1" < "$2"', binary, copy, batches).seconds
    run(binary, "export", copy, output=result)
    return seconds


def release() -> None:
    """Searches, builds, joins and inserts beside the last release, with the results compared."""
    table("work", "the release", "this build", "ratio")
    for command, name, layout, count, flags in QUERIES:
        warm(directory := released_index(name, *layout))
        what = " ".join(map(str, [f"{name}: `{command}", *flags, *layout])) + "`, µs"
        compare(what, partial(query, [command, directory, "--queries", typos(name, count), *flags]))
    for name in ["words", "titles"]:
        compare(f"{name}: `build`, s", partial(build, name))
    compare("words: `join --max-edits 1`, s", partial(join, ["--max-edits", 1]))
    compare("words: the same with `--groups`, s", partial(join, ["--max-edits", 1, "--groups"]))
    records = [{"text": text} for text in lines_of(corpus("names"))[:200_000]]
    lines = (json.dumps({"insert": records[at : at + 1000]}) for at in range(0, len(records), 1000))
    compare("words: 200 batches of 1,000, s", partial(insert, write_lines("batches.jsonl", lines)))
