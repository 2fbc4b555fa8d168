"""This build beside the last release, by the instructions that valgrind counts.

Unlike a time, a count hardly depends on what else the machine does. Valgrind is slow, so the
inputs are small. It lacks AVX-512, so on x86-64 these are the counts of the AVX2 kernels.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import inputs
from inputs import corpus, csv_table, last_records, typos
from programs import EDITDEX, NOWHERE, ROOT, SCRATCH, WORK, Argument, Failure, run
from report import Report

RELEASE = "acb35d0"
# The release's binary, its indexes and its counts, which later runs use again.
KEPT = WORK / f"release-{RELEASE}"
# No row may take more than this many times the release's instructions.
LIMIT = 1.05
# A build with one of these writes a newer format than the release does.
FLAGS_OF_A_NEWER_FORMAT = {"--words", "--unique-column", "--filter-columns"}

# Under valgrind a read from memory is as slow as one from a disk, so editdex would start helper
# threads, at moments that differ from run to run. It starts none if its address space is limited.
COUNTER = ["prlimit", f"--as={1 << 40}", "valgrind", "--tool=cachegrind", "--cache-sim=no"]

# The index that a job builds or changes.
WRITTEN = SCRATCH / "written"

# The number of records in an index that is searched.
RECORDS = {"proteins": 50_000}
DEFAULT_RECORDS = 200_000

KEYED = "--column name --unique-column code"
FILTERED = f"--column name --filter-columns {','.join(inputs.FILTER_COLUMNS)}"


@dataclass
class Job:
    arguments: list[Argument]
    stdin: Path = NOWHERE
    changes: Path | None = None
    """The index of which `WRITTEN` is a copy when the job starts."""
    portable: bool = False


@dataclass
class Count:
    instructions: int
    digest: str
    """Of what the job has printed and written."""


@cache
def released_binary() -> Path:
    """$EDITDEX_RELEASE, or else the release as built from git's history."""
    if given := os.environ.get("EDITDEX_RELEASE"):
        return Path(given).resolve()
    source = KEPT / "source"
    source.mkdir(parents=True, exist_ok=True)
    run("git", "-C", ROOT, "archive", RELEASE, output=SCRATCH / "source.tar")
    run("tar", "-xf", SCRATCH / "source.tar", "-C", source)
    places = [f"--manifest-path={source}/Cargo.toml", f"--target-dir={source}/target"]
    run("cargo", "build", "--release", "--locked", *places)
    return source / "target/release/editdex"


def digest_of(parts: Iterable[bytes]) -> str:
    digests = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(digests).hexdigest()[:16]


@cache
def file_digest(path: Path) -> str:
    return digest_of([path.read_bytes()])


def released_index(source: Path, flags: str = "") -> Path:
    """An index that the release has built, so that both binaries read the same bytes."""
    path = KEPT / "indexes" / digest_of([file_digest(source).encode(), flags.encode()])
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        run(released_binary(), "build", SCRATCH / "index", source, *flags.split())
        (SCRATCH / "index").rename(path)
    # A query that waits for the disk takes another path through the code.
    run("cat", *path.iterdir())
    return path


def searched(name: str) -> Path:
    return corpus(name, RECORDS.get(name, DEFAULT_RECORDS))


def query(command: str, index: Path, queries: Path, flags: str) -> Job:
    return Job([command, index, "--queries", queries, "--format", "lines", *flags.split()])


def search(name: str, count: int, flags: str, built: str = "") -> Job:
    source = searched(name)
    return query("search", released_index(source, built), typos(source, count), flags)


def search_for(texts: Callable[[], Path], name: str, flags: str, built: str = "") -> Job:
    return query("search", released_index(searched(name), built), texts(), flags)


def portable_search(name: str, count: int, flags: str) -> Job:
    return Job(search(name, count, flags).arguments, portable=True)


def filtered_search(count: int, flags: str) -> Job:
    index = released_index(csv_table(searched("names")), FILTERED)
    return query("search", index, typos(searched("names"), count), flags)


def updated_search(count: int, flags: str) -> Job:
    source = searched("words")
    path = KEPT / "indexes" / f"{file_digest(source)}-updated"
    if not path.exists():
        copy = shutil.copytree(released_index(source), SCRATCH / "index")
        run(released_binary(), "apply", copy, stdin=inputs.replacements(source))
        copy.rename(path)
    run("cat", *path.iterdir())
    return query("search", path, typos(source, count), flags)


def complete(name: str, count: int, flags: str = "", built: str = "--trie") -> Job:
    index = released_index(searched(name), built)
    return query("complete", index, inputs.keystrokes(name, count), flags)


def piped(command: str, count: int, flags: str) -> Job:
    index = released_index(searched("words"), "--trie")
    texts = inputs.keystrokes("words", count)
    return Job([command, index, "--format", "lines", *flags.split()], stdin=texts)


def build(name: str, records: int, flags: str = "", form: Callable[[Path], Path] = Path) -> Job:
    return Job(["build", WRITTEN, form(corpus(name, records)), *flags.split()])


def whole_job(command: str, name: str, records: int, flags: str = "") -> Job:
    return Job([command, corpus(name, records), "--format", "lines", *flags.split()])


def indexed_join(records: int, flags: str) -> Job:
    index = released_index(csv_table(corpus("names", records)), FILTERED)
    return Job(["join", index, *flags.split()])


def join_with_index(name: str, count: int, flags: str) -> Job:
    sides = [typos(searched(name), count), released_index(searched(name))]
    return Job(["join", *sides, "--format", "lines", *flags.split()])


def match(name: str, count: int, records: int, flags: str = "") -> Job:
    reference = corpus(name, records)
    return Job(["match", typos(reference, count), reference, "--format", "lines", *flags.split()])


def apply(changes: Callable[[], Path], built: str = "") -> Job:
    return Job(["apply", WRITTEN], changes(), released_index(searched("words"), built))


def insert(count: int, size: int, built: str = "") -> Job:
    return apply(lambda: inputs.inserts(last_records("words", count), size), built)


def upsert(count: int) -> Job:
    index = released_index(csv_table(searched("names")), KEYED)
    return Job(["apply", WRITTEN], inputs.upserts(searched("names"), count), index)


def rows() -> dict[str, Callable[[], Job]]:
    """Each row's name, and what makes its inputs. Only the rows that are chosen make theirs."""
    jobs: dict[str, Callable[[], Job]] = {}

    def add(section: str, name: str, flags: str, job: Callable[[], Job]) -> None:
        jobs[f"{section}: {name} {flags}".strip()] = job

    for name, count, flags in [
        ("words", 15_000, "--max-edits 1"),
        ("words", 2_000, "--max-edits 2"),
        ("words", 300, "--max-edits 3"),
        ("words", 150, "--top 10"),
        ("names", 15_000, "--max-edits 1"),
        ("names", 1_500, "--max-edits 2"),
        ("names", 100, "--top 10"),
        ("polish", 5_000, "--max-edits 2"),
        ("paths", 5_000, "--max-edits 2"),
        ("titles", 600, "--max-edits 8"),
        ("titles", 8, "--top 10"),
        ("dna", 1_000, "--max-edits 8"),
        ("dna", 500, "--max-edits 12"),
        ("proteins", 800, "--max-edits 16"),
        ("words", 1_500, "--max-edits 2 --transpositions"),
        ("titles", 400, "--max-edits 8 --transpositions"),
        ("dna", 600, "--max-edits 8 --transpositions"),
    ]:
        add("search", name, flags, partial(search, name, count, flags))
    flags = "--top 1 --rank ratio"
    foreign = partial(inputs.foreign_titles, 8)
    add("search", "titles of another source", flags, partial(search_for, foreign, "titles", flags))
    flags = "--max-edits 1"
    add("search", "words through a pipe", flags, partial(piped, "search", 5_000, flags))
    for name, count, flags in [("words", 1_000, "--max-edits 2"), ("titles", 300, "--max-edits 8")]:
        add("search", f"{name}, portable", flags, partial(portable_search, name, count, flags))

    for name, count, edits in [("people", 1_000, 3), ("titles", 150, 12)]:
        for strategy in ["auto", "hs-tree", "scan"]:
            flags = f"--max-edits {edits} --strategy {strategy}"
            add("planner", name, flags, partial(search, name, count, flags))

    for name, records, flags in [
        ("words", 80_000, ""),
        ("names", 50_000, ""),
        ("titles", 20_000, ""),
        ("dna", 20_000, ""),
        ("proteins", 5_000, ""),
        ("names", 30_000, "--fold loose"),
        ("names", 30_000, "--words"),
        ("names", 30_000, "--trie"),
        ("names", 30_000, "--layout bed"),
    ]:
        add("build", name, flags, partial(build, name, records, flags))
    with_ids = "--column name --id-column number --keep half"
    for name, form, flags in [
        ("CSV", csv_table, with_ids),
        ("JSON Lines", inputs.jsonl_table, with_ids),
        ("CSV", csv_table, f"{KEYED} --filter-columns half"),
    ]:
        add("build", name, flags, partial(build, "names", 25_000, flags, form))

    flags = "--memory 32MiB"
    add("memory", "build of paths", flags, partial(build, "paths", 150_000, flags))
    for flags in ["--max-edits 4", "--max-edits 4 --cache 16MiB"]:
        add("memory", "paths", flags, partial(search, "paths", 1_500, flags))
    flags = "--max-edits 4 --cache 16MiB"
    add("memory", "join with paths", flags, partial(join_with_index, "paths", 1_000, flags))

    add("updates", "batches of 1,000", "", partial(insert, 30_000, 1000))
    add("updates", "one by one", "", partial(insert, 500, 1))
    add("updates", "into a Bed-tree", "", partial(insert, 9_000, 1000, "--layout bed"))
    add("updates", "by id", "", partial(apply, lambda: inputs.replacements(searched("words"))))
    add("updates", "by key", "", partial(upsert, 15_000))
    flags = "--max-edits 2"
    add("updates", "search afterwards", flags, partial(updated_search, 1_500, flags))

    for name, count, edits, order in [
        ("words", 60, 2, "dictionary"),
        ("words", 60, 2, "gram-count"),
        ("words", 20, 2, "gram-location"),
        ("titles", 20, 8, "gram-count"),
    ]:
        flags = f"--max-edits {edits}"
        job = partial(search, name, count, flags, f"--layout bed --order {order}")
        add("layouts", f"{name} in {order} order", flags, job)

    for name, records, flags in [
        ("words", 60_000, "--max-edits 1"),
        ("words", 20_000, "--max-edits 2"),
        ("words", 60_000, "--max-edits 1 --groups"),
        ("people", 60_000, "--max-edits 1"),
        ("people", 30_000, "--max-edits 2"),
        ("titles", 20_000, "--max-edits 4"),
        ("dna", 20_000, "--max-edits 4"),
        ("dna", 10_000, "--max-edits 8"),
    ]:
        add("join", name, flags, partial(whole_job, "join", name, records, flags))

    for name, count, flags in [
        ("words", 600, ""),
        ("words", 600, "--max-edits 3 --top 10"),
        ("words", 60, "--strategy meta"),
        ("words", 120, "--strategy range"),
        ("names", 150, ""),
        ("titles", 30, ""),
        ("paths", 100, ""),
    ]:
        add("completion", name, flags, partial(complete, name, count, flags))
    add("completion", "words without a trie", "", partial(complete, "words", 100, "", ""))
    add("completion", "words through a pipe", "", partial(piped, "complete", 600, ""))
    flags = "--top 10 --strategy range"
    add("completion", "whole words", flags, partial(search, "words", 10, flags, "--trie"))

    for column, count in [("half", 80), ("twentieth", 80), ("thousandth", 500)]:
        flags = f"--top 10 --where {column}=0"
        add("filters", "names", flags, partial(filtered_search, count, flags))
    for flags in ["--max-edits 1", "--max-edits 1 --same thousandth"]:
        add("filters", "join of names", flags, partial(indexed_join, 30_000, flags))

    for name, count, flags in [
        ("names", 6_000, "--metric indel --max-ratio 0.1"),
        ("titles", 400, "--metric indel --max-ratio 0.1"),
        ("titles", 400, "--max-ratio 0.1"),
        ("dna", 1_000, "--metric hamming --max-edits 8"),
    ]:
        add("metrics", name, flags, partial(search, name, count, flags))

    flags, built = "--metric words --top 1", "--words --fold loose"
    for name, with_typos, absent in [("titles", 300, 80), ("names", 600, 400)]:
        add("words", f"{name} with typos", "", partial(search, name, with_typos, flags, built))
        job = partial(search_for, partial(last_records, name, absent), name, flags, built)
        add("words", f"{name} not in the list", "", job)

    for name, count, records, flags in [
        ("titles", 300, 5_000, ""),
        ("names", 2_000, 10_000, ""),
        ("names", 2_000, 10_000, "--one-to-one"),
        ("names", 2_000, 10_000, "--one-to-one --metric levenshtein --max-ratio 0.3"),
    ]:
        add("matching", f"match {name}", flags, partial(match, name, count, records, flags))
    for flags in ["", "--metric levenshtein"]:
        add("matching", "dedupe names", flags, partial(whole_job, "dedupe", "names", 10_000, flags))
    return jobs


def result_digest(binary: Path, job: Job, output: Path) -> str:
    lines = output.read_bytes().split(b"\n")
    if job.arguments[0] == "join":
        # Pairs come in no promised order.
        return digest_of(sorted(lines))
    if job.changes or (WRITTEN.exists() and FLAGS_OF_A_NEWER_FORMAT.intersection(job.arguments)):
        # The bytes depend on the format, or on when runs were merged, so the records are compared.
        return digest_of(
            [*lines, run(binary, "export", WRITTEN, output=output).output.read_bytes()]
        )
    files = sorted(WRITTEN.iterdir()) if WRITTEN.exists() else []
    return digest_of([*lines, *(it.name.encode() + it.read_bytes() for it in files)])


def count_instructions(binary: Path, job: Job) -> Count:
    shutil.rmtree(WRITTEN, ignore_errors=True)
    if job.changes:
        shutil.copytree(job.changes, WRITTEN)
    counts, output = SCRATCH / "cachegrind.out", SCRATCH / "output"
    variables = {"EDITDEX_SIMD": "off"} if job.portable else {}
    command = [*COUNTER, f"--cachegrind-out-file={counts}", binary, *job.arguments, "--threads", 1]
    run(*command, stdin=job.stdin, output=output, variables=variables)
    summary = counts.read_bytes().rpartition(b"summary:")[2]
    return Count(int(summary), result_digest(binary, job, output))


def released_count(job: Job) -> Count:
    """Counts once for each binary, command and input."""

    def identity(argument: object) -> bytes:
        if isinstance(argument, Path) and argument.is_file():
            return file_digest(argument).encode()
        return b"" if argument == WRITTEN else str(argument).encode()

    key = [COUNTER, released_binary(), *job.arguments, job.stdin, job.changes, job.portable]
    path = KEPT / "counts" / f"{digest_of(map(identity, key))}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        count = count_instructions(released_binary(), job)
        inputs.write_lines("count.json", [json.dumps(vars(count))]).replace(path)
    return Count(**json.loads(path.read_text()))


def measure(report: Report, wanted: Sequence[str] = ()) -> None:
    """Counts the rows whose names contain one of `wanted`, or else all."""
    chosen = {
        name: job for name, job in rows().items() if not wanted or any(it in name for it in wanted)
    }
    if not chosen:
        raise Failure("no row has such a name; the rows are:\n" + "\n".join(rows()))
    report.table("millions of instructions", RELEASE, "this build", "ratio", "result")
    faults = []
    for name, make_job in chosen.items():
        try:
            job = make_job()
            old, new = released_count(job), count_instructions(EDITDEX, job)
        except Failure as failure:
            faults.append(f"{name}: {failure}")
            continue
        ratio, same = new.instructions / old.instructions, new.digest == old.digest
        millions = old.instructions / 1e6, new.instructions / 1e6
        report.row(name, *millions, f"{ratio:.3f}", "same" if same else "**differs**")
        if not same:
            faults.append(f"{name}: the result differs")
        if ratio > LIMIT:
            faults.append(f"{name}: {ratio:.3f} times the release's instructions")
    if faults:
        raise Failure("\n".join(faults))
