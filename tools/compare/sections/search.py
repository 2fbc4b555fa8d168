"""Distinct queries beside SymSpell, fst and RapidFuzz. It also draws the README's chart."""

from dataclasses import dataclass, replace
from pathlib import Path

import chart
from checks import check_against_scan, check_hits, check_same_output
from contenders import cdist, fst_set, index, search, size_of
from inputs import corpus, count_lines, foreign_titles, part, shrunk, typos
from programs import PEERS, Run
from report import Cell, Report, edits_label, figure
from turns import Contender, take_turns

TOP = "--top 10"
BEST_RATIO = "--top 1 --rank ratio"


@dataclass
class Work:
    corpus: str
    edits_or_flags: int | str
    queries: int
    """So many take editdex about half a second."""
    peer: str
    """The fastest one that can do this work."""
    peer_queries: int
    """The peer gets only the first queries."""
    has_variants: bool = False
    """Whether it is also timed on two threads, and with transpositions."""

    @property
    def suits_tables(self) -> bool:
        return self.peer == "SymSpell" and self.edits_or_flags in (1, 2)

    @property
    def flags(self) -> str:
        task = self.edits_or_flags
        return f"--max-edits {task}" if isinstance(task, int) else task

    @property
    def label(self) -> str:
        task = self.edits_or_flags
        if isinstance(task, int):
            return edits_label(self.corpus, task)
        return f"{self.corpus}, {'top 10' if task == TOP else 'best ratio for another source'}"


# cdist compares several short queries at once in a vector, so it gets more of those.
WORK_LIST = [
    Work("words", 1, 100_000, "SymSpell", 30_000),
    Work("words", 2, 6_000, "SymSpell", 2_000, has_variants=True),
    Work("words", 3, 1_000, "SymSpell", 500),
    Work("words", TOP, 1_000, "cdist", 128),
    Work("names", 1, 60_000, "SymSpell", 20_000),
    Work("names", 2, 3_000, "SymSpell", 1_500),
    Work("names", TOP, 400, "cdist", 128),
    Work("japanese", 1, 60_000, "SymSpell", 20_000),
    Work("people", 2, 10_000, "SymSpell", 2_000),
    Work("polish", 2, 5_000, "fst", 200),
    Work("paths", 2, 10_000, "fst", 300),
    Work("titles", 8, 3_000, "cdist", 64, has_variants=True),
    Work("titles", TOP, 32, "cdist", 32),
    Work("titles", BEST_RATIO, 32, "cdist", 32),
    Work("dna", 8, 2_000, "cdist", 16, has_variants=True),
    Work("dna", 12, 800, "cdist", 16),
    Work("proteins", 16, 1_500, "cdist", 64),
]


# Lookup tables are faster, so they get so many times the queries, of which the first are the same.
QUERIES_WITH_TABLES = 3


def index_with_tables(work: Work) -> Path:
    return index(corpus(work.corpus), f"--lookup-edits {work.edits_or_flags}")


def with_tables(work: Work) -> list[Contender]:
    """A batch and single calls."""
    queries = typos(corpus(work.corpus), QUERIES_WITH_TABLES * work.queries)
    single = Contender([PEERS, "editdex", index_with_tables(work), queries, *work.flags.split()])
    return [search(index_with_tables(work), queries, work.flags), single]


def row_with_tables(work: Work, theirs: Run, batch: Run, single: Run) -> list[Cell]:
    source = corpus(work.corpus)
    added = size_of(index_with_tables(work)) - size_of(index(source))
    return [
        work.label,
        batch.stats["hits"] / batch.stats["queries"],
        theirs.microseconds,
        batch.microseconds,
        f"**{figure(theirs.microseconds / batch.microseconds)}**",
        single.microseconds,
        added / count_lines(source),
    ]


def measure(report: Report) -> None:
    times = ["its µs", "editdex µs", "times faster", "single calls µs", "portable µs"]
    report.table("work", "peer", *times)
    leads: list[tuple[str, str, float]] = []
    variants: list[list[Cell]] = []
    table_rows: list[list[Cell]] = []
    for work in WORK_LIST:
        source, flags = corpus(work.corpus), work.flags
        is_foreign = flags == BEST_RATIO
        queries = foreign_titles(work.queries) if is_foreign else typos(source, work.queries)
        first = part(queries, shrunk(work.peer_queries))
        if work.peer == "cdist":
            peer = cdist(source, first, flags)
        elif work.peer == "fst":
            peer = Contender([PEERS, "fst", fst_set(source), first, work.edits_or_flags])
        else:
            peer = Contender([PEERS, "symspell", source, first, work.edits_or_flags])
        directory = index(source)
        batch = search(directory, queries, flags)
        contenders = [
            peer,
            batch,
            Contender([PEERS, "editdex", directory, queries, *flags.split()]),
            replace(batch, variables={"EDITDEX_SIMD": "off"}),
        ]
        if work.has_variants:
            contenders.append(search(directory, queries, flags, threads=2))
            contenders.append(search(directory, queries, f"{flags} --transpositions"))
        contenders += with_tables(work) if work.suits_tables else []
        theirs, ours, single, portable, *more = take_turns(report, work.label, *contenders)

        if work.suits_tables:
            *more, by_tables, single_by_tables = more
            check_hits(f"{work.label}, with tables", by_tables, ours, queries)
            check_hits(f"{work.label}, single calls with tables", single_by_tables, ours, first)
            table_rows.append(row_with_tables(work, theirs, by_tables, single_by_tables))
            lead = theirs.microseconds / by_tables.microseconds
            leads.append((f"{work.label}, with tables", work.peer, lead))
        if work.peer == "SymSpell":
            # It folds case and counts a swap as one edit, so it has other hits.
            check_against_scan(work.label, ours, source, queries, flags)
        else:
            check_hits(work.label, ours, theirs, first)
        check_hits(f"{work.label}, single calls", single, ours, first)
        check_same_output(work.label, ours, portable, *more[:1])

        lead = theirs.microseconds / ours.microseconds
        leads += [] if work.suits_tables else [(work.label, work.peer, lead)]
        beside = theirs.microseconds, ours.microseconds, f"**{figure(lead)}**"
        report.row(work.label, work.peer, *beside, single.microseconds, portable.microseconds)
        if work.has_variants:
            two, swaps = more
            variants.append([work.label, ours.seconds / two.seconds, swaps.seconds / ours.seconds])
    report.table(
        "with `--lookup-edits`",
        "hits a query",
        "SymSpell µs",
        *times[1:4],
        "bytes added to a record",
    )
    report.rows(table_rows)
    report.table("work", "two threads: times faster", "`--transpositions`: times as long")
    report.rows(variants)
    report.chart = chart.draw(leads)
