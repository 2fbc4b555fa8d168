"""Completing any word beside FTS5 and tantivy; ranges, distinct hits and counts."""

import csv
import random
import re
from functools import cache
from pathlib import Path

from checks import check_hits, check_same_output, hits
from contenders import index, search
from inputs import corpus, count_lines, lines_of, shrunk, typos, write_lines
from programs import PEERS, SCRATCH, Run, check, driver, run
from report import Cell, Report
from turns import Contender, take_turns

FLAGS = "--column name --weight-column weight --filter-columns twentieth"
KEYSTROKES = 2000
SCANNED_KEYSTROKES = 200
QUERIES = 500
RECORDS_PER_ENTITY = 5


@cache
def table(name: str) -> Path:
    """A corpus with distinct weights and prices. The texts of an entity are neighbours in order."""
    texts, rng = lines_of(corpus(name)), random.Random("search box")
    weights, cents = (rng.sample(range(len(texts)), len(texts)) for _ in range(2))
    entities = {text: at // RECORDS_PER_ENTITY for at, text in enumerate(sorted(texts))}
    path = SCRATCH / f"{name}-weighted.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", "weight", "price", "twentieth", "entity"])
        for text, weight, price in zip(texts, weights, cents, strict=True):
            writer.writerow([text, weight, price / 100, price * 20 // len(texts), entities[text]])
    return path


@cache
def store(name: str, peer: str) -> Path:
    path = SCRATCH / f"{name}.{peer}"
    run(*driver("search_box", f"fill-{peer}", path, table(name)))
    return path


def keystrokes(name: str, has_typos: bool) -> Path:
    """Distinct prefixes of up to three words of a record, which are typed in any order.

    With typos, half of the words of four letters or more have one. They are in ASCII, which all
    contenders split into the same words.
    """
    rng, texts = random.Random(f"{name} {has_typos}"), lines_of(corpus(name))
    typed: dict[str, None] = {}
    while len(typed) < shrunk(KEYSTROKES):
        text = rng.choice(texts)
        words = re.findall("[a-z0-9]+", text.lower()) if text.isascii() else []
        words = rng.sample(words, min(len(words), 3))
        for at, word in enumerate(words):
            if has_typos and len(word) >= 4 and rng.randrange(2):
                place = rng.randrange(len(word))
                words[at] = word[:place] + rng.choice(["", *word]) + word[place + 1 :]
        line = " ".join(words)
        typed |= dict.fromkeys(line[:end].strip() for end in range(1, len(line) + 1))
    return write_lines(f"{name}-typed-{has_typos}.txt", typed)


def check_against_fts5(what: str, ours: Run, theirs: Run, keys: Path) -> None:
    """FTS5 folds a few letters otherwise, such as `İ`, so such a text may displace a hit."""
    differing = hits(ours, keys).keys() ^ hits(theirs, keys).keys()
    excused = {query for query, _, text in differing if not text.isascii()}
    check(f"{what}: the hits that differ", [it for it in differing if it[0] not in excused], [])


def typing(report: Report) -> None:
    exact_rows: list[list[Cell]] = []
    fuzzy_rows: list[list[Cell]] = []
    for name in ["names", "titles"]:
        directory = index(table(name), f"{FLAGS} --fold case --words")
        keys = keystrokes(name, has_typos=False)
        peers = [
            Contender(driver("search_box", it, store(name, "sqlite"), keys))
            for it in ["fts5", "fts5-ranked"]
        ]
        ours = Contender([PEERS, "typeahead", directory, keys, "--max-edits", 0])
        fts5, ranked, exact = take_turns(report, f"exact prefixes of {name}", *peers, ours)
        check_against_fts5(f"exact prefixes of {name}", exact, fts5, keys)
        times = fts5.microseconds, exact.microseconds
        exact_rows.append(
            [
                name,
                *times,
                fts5.seconds / exact.seconds,
                ranked.seconds / exact.seconds,
                exact.stats["p99"] / exact.microseconds,
            ]
        )

        keys = keystrokes(name, has_typos=True)
        peer = Contender(driver("search_box", "tantivy", store(name, "tantivy"), keys))
        own = (
            Contender([PEERS, "typeahead", directory, keys, *flags])
            for flags in [[], ["--where", "twentieth=0"]]
        )
        tantivy, fuzzy, filtered = take_turns(report, f"{name} with typos", peer, *own)
        first = write_lines("first-keys.txt", lines_of(keys)[:SCANNED_KEYSTROKES])
        scan = search(directory, first, "--metric words --strategy scan", command="complete")
        check_hits(f"{name} with typos", fuzzy, scan.take_turn(SCRATCH / "scanned"), first)
        times = tantivy.microseconds, fuzzy.microseconds
        fuzzy_rows.append(
            [
                name,
                *times,
                tantivy.seconds / fuzzy.seconds,
                fuzzy.stats["p99"] / fuzzy.microseconds,
                filtered.seconds / fuzzy.seconds,
            ]
        )
    tail = "99th percentile / mean"
    report.table(
        "exact prefixes",
        "FTS5 µs",
        "editdex µs",
        "times faster",
        "than FTS5 with rows in order of weight",
        tail,
    )
    report.rows(exact_rows)
    report.table(
        "with typos",
        "tantivy µs",
        "editdex µs",
        "times faster",
        tail,
        "with a filter that keeps a twentieth: times as long",
    )
    report.rows(fuzzy_rows)


def ranges_and_entities(report: Report) -> None:
    names = corpus("names")
    directory, queries = index(table("names"), f"{FLAGS},price,entity"), typos(names, QUERIES)
    # These are the bounds of the prices that have the value 1 in the column `twentieth`.
    low, high = (-(-part * count_lines(names) // 20) / 100 for part in [1, 2])
    flags = [
        "",
        "--distinct entity",
        "--where twentieth=1",
        f"--where price>={low} --where price<{high}",
    ]
    contenders = (search(directory, queries, f"--top 10 {it}") for it in flags)
    plain, distinct, equal, ranged = take_turns(report, "the top 10", *contenders)
    check_same_output("the top 10 in a range", equal, ranged)
    report.table(f"the top 10 of {count_lines(names):,} names", "times as long")
    report.row(
        "in a twentieth of the prices, over an equality that keeps the same rows",
        ranged.seconds / equal.seconds,
    )
    report.row(
        "`--distinct`, with five like names to an entity, over no such flag",
        distinct.seconds / plain.seconds,
    )

    report.table("counting a range", "SQLite µs", "editdex µs", "times faster")
    rng = random.Random("ranges")
    for rows in [100, shrunk(100_000)]:
        starts = rng.sample(range(count_lines(names) - rows), shrunk(QUERIES))
        ranges = write_lines("ranges.txt", (f"{it / 100} {(it + rows) / 100}" for it in starts))
        peer = Contender(driver("search_box", "count", store("names", "sqlite"), ranges))
        theirs, ours = take_turns(
            report, "counting", peer, Contender([PEERS, "count", directory, ranges, "price"])
        )
        check_same_output("counting", ours, theirs)
        report.row(
            f"{rows:,} rows", theirs.microseconds, ours.microseconds, theirs.seconds / ours.seconds
        )


def measure(report: Report) -> None:
    typing(report)
    ranges_and_entities(report)
