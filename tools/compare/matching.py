"""`match` and `dedupe` as whole jobs, from file to result, beside their peers and as they grow."""

import random
import time
from pathlib import Path

import pandas
import tfidf
from fresh import typos
from harness import (
    EDITDEX,
    MIB,
    WORK,
    Argument,
    Run,
    check,
    corpus,
    lines_of,
    row,
    run,
    table,
    write_lines,
)
from string_grouper import group_similar_strings

TITLES = 100_000
# TF-IDF would take half an hour for all the titles, so its searches are scaled up from these.
SAMPLED_TITLES = 500
NAMES = 200_000
# The smaller size of the jobs under a bound on memory. The corpus has just ten times as many.
GROWING_ROWS = 100_000
GROWTH = 10
MEMORY_MIB = 256

ONE_THREAD: list[Argument] = ["--threads", 1]


def whole_job(command: str, rows: Path, *arguments: Argument) -> tuple[Run, list[list[str]]]:
    """Runs a job on files of plain lines, and returns the cells of each line that it prints."""
    output = WORK / "result.tsv"
    done = run(EDITDEX, command, rows, *arguments, "--format", "lines", output=output)
    cells = [line.split("\t") for line in lines_of(output)[1:]]
    check(f"rows that {command} prints", len(cells), len(lines_of(rows)))
    return done, cells


def titles() -> None:
    queries = typos("titles", TITLES)
    ours, cells = whole_job("match", queries, corpus("titles"), *ONE_THREAD)

    sample = lines_of(queries)[:SAMPLED_TITLES]
    started = time.perf_counter()
    texts = lines_of(corpus("titles"))
    reference = tfidf.Reference(texts)
    indexed = time.perf_counter()
    partners = reference.best_partners(sample)
    theirs = indexed - started + (time.perf_counter() - indexed) * TITLES / len(sample)

    pairs = zip(cells[: len(sample)], partners, strict=True)
    agreeing = sum(at is not None and own[-1] == texts[at] for own, at in pairs)
    table("match, on one thread", "editdex s", "TF-IDF s", "times as fast", "same partner")
    what = f"{TITLES:,} titles with typos, against {len(texts):,}"
    row(what, ours.seconds, theirs, theirs / ours.seconds, f"{agreeing / len(sample):.0%}")


def names() -> None:
    path = write_lines("names-to-dedupe.txt", lines_of(corpus("names"))[:NAMES])
    done, cells = whole_job("dedupe", path, *ONE_THREAD)
    ours = done.seconds
    our_groups = len({own[-1] for own in cells})

    started = time.perf_counter()
    groups = group_similar_strings(pandas.Series(lines_of(path)), number_of_processes=1)
    groups.to_csv(WORK / "result.csv")
    theirs = time.perf_counter() - started

    columns = ["editdex s", "string_grouper s", "times as fast", "our groups", "its groups"]
    table("dedupe, on one thread", *columns)
    their_groups = groups["group_rep_index"].nunique()
    row(f"{NAMES:,} names", ours, theirs, theirs / ours, f"{our_groups:,}", f"{their_groups:,}")


def growth() -> None:
    shuffled = lines_of(corpus("names"))
    random.Random("growth").shuffle(shuffled)
    sizes = [GROWING_ROWS, GROWTH * GROWING_ROWS]
    tables = [write_lines(f"names.{size}.txt", shuffled[:size]) for size in sizes]
    reference = write_lines("names.reference.txt", shuffled[-GROWING_ROWS // 2 :])
    jobs: dict[str, list[Argument]] = {"dedupe": [], "match": [reference]}

    columns = [f"{size:,} rows, {unit}" for unit in ["s", "peak MiB"] for size in sizes]
    table(f"`--memory {MEMORY_MIB}MiB`, on all cores", *columns, "times the time")
    for command, arguments in jobs.items():
        flags = [*arguments, "--memory", f"{MEMORY_MIB}MiB"]
        few, many = (whole_job(command, rows, *flags)[0] for rows in tables)
        what = f"{command} against {len(lines_of(reference)):,} names" if arguments else command
        peaks = few.peak_bytes / MIB, many.peak_bytes / MIB
        row(what, few.seconds, many.seconds, *peaks, many.seconds / few.seconds)


def matching() -> None:
    """`match` beside TF-IDF, `dedupe` beside string_grouper, and both under a bound on memory."""
    titles()
    names()
    growth()
