"""The SQLite extension beside the library, a scan, spellfix1 and FTS5."""

from functools import partial
from pathlib import Path

from checks import check_hits, hits
from contenders import copy, index, remove
from inputs import corpus, count_lines, last_records, part, shrunk, typos
from programs import PEERS, SCRATCH, driver, product
from report import Report, edits_label
from turns import Contender, take_turns

RECORDS = 1_000_000


def folder(module: str, rows: Path) -> Path:
    return SCRATCH / f"{module}-{rows.stem}"


def at_work(action: str, module: str, place: Path, lines: Path) -> Contender:
    extension = product("editdex-sqlite")
    return Contender(driver("virtual_tables", action, module, place / "t.db", lines, extension))


def filling(module: str, rows: Path) -> Contender:
    def prepare() -> None:
        remove(folder(module, rows))
        folder(module, rows).mkdir()

    contender = at_work("fill", module, folder(module, rows), rows)
    contender.prepare = prepare
    return contender


def writes(report: Report, names: Path) -> None:
    modules, changed = ["fts5", "editdex"], SCRATCH / "changed"
    report.table(
        "writing", "FTS5 s", "editdex s", "times faster", "FTS5 peak MiB", "editdex peak MiB"
    )
    singles = last_records("names", 10_000)
    commits = [at_work("commit", module, changed, singles) for module in modules]
    for module, contender in zip(modules, commits, strict=True):
        contender.prepare = partial(copy, folder(module, names), changed)
    for what, contenders in {
        f"{count_lines(names):,} names in one transaction": [filling(it, names) for it in modules],
        f"{count_lines(singles):,} more, one in each": commits,
    }.items():
        theirs, ours = take_turns(report, what, *contenders)
        lead = theirs.seconds / ours.seconds
        report.row(what, theirs.seconds, ours.seconds, lead, theirs.peak_mib, ours.peak_mib)


def searches(report: Report, names: Path) -> None:
    queries = typos(names, 3000)
    few, some = (part(queries, shrunk(it)) for it in [6, 12])
    for module in ["scan", "spellfix1"]:
        filling(module, names).take_turn(SCRATCH / "filled")
    contenders = [
        at_work("search", module, folder(module, names), lines)
        for module, lines in [("editdex", queries), ("scan", few), ("spellfix1", some)]
    ]
    library = Contender([PEERS, "editdex", index(names), queries, "--max-edits", 2])
    ours, scan, spellfix, of_files = take_turns(report, "the searches", *contenders, library)
    check_hits("`MATCH`", ours, scan, few)
    check_hits("`MATCH`", ours, of_files, queries)
    recall = (hits(spellfix, some) & hits(ours, some)).total() / hits(ours, some).total()
    report.table("names at 2 edits", "µs", "time over that of `MATCH`", "recall")
    for what, done, found in [
        ("`MATCH`", ours, 1),
        ("`Searcher::search` on files", of_files, 1),
        ("a scan with `edit_distance`", scan, 1),
        ("spellfix1", spellfix, recall),
    ]:
        report.row(what, done.microseconds, done.microseconds / ours.microseconds, f"{found:.0%}")


def first_queries(report: Report, names: Path) -> None:
    tenth = corpus("names", RECORDS // 10)
    filling("editdex", tenth).take_turn(SCRATCH / "filled")
    sizes, queries = [tenth, names], typos(tenth, 200)
    report.table(
        "a new connection and its first query",
        *(f"{count_lines(it):,} names, µs" for it in sizes),
        "times as long",
    )
    for edits in [1, 2]:
        contenders = (
            at_work(f"first-{edits}", "editdex", folder("editdex", it), queries) for it in sizes
        )
        few, many = take_turns(report, "first queries", *contenders)
        report.row(
            edits_label("names", edits),
            few.microseconds,
            many.microseconds,
            many.seconds / few.seconds,
        )


def measure(report: Report) -> None:
    names = corpus("names", RECORDS)
    writes(report, names)
    searches(report, names)
    first_queries(report, names)
