"""The three orders of the Bed-tree beside the HS-Tree."""

import inputs
from checks import check_hits, check_same_output
from contenders import apply, index, search, size_of
from inputs import corpus, count_lines, csv_table, part, shrunk, typos
from programs import EDITDEX, SCRATCH, run
from report import Cell, Report, edits_label
from turns import take_turns

ORDERS = ["dictionary", "gram-count", "gram-location"]
# The flags that build each layout.
LAYOUTS = {"HS-Tree": "", **{it: f"--layout bed --order {it}" for it in ORDERS}}

# A corpus, its records, its edits, the HS-Tree's queries, and how many of them a Bed-tree gets. On
# so few, the HS-Tree would spend most of its time on first reads.
WORK_LIST = [
    ("words", 500_000, 1, 60_000, 1_000),
    ("words", 500_000, 2, 6_000, 200),
    ("names", 500_000, 2, 4_000, 200),
    ("polish", 500_000, 2, 15_000, 300),
    ("titles", 200_000, 8, 4_000, 100),
    ("dna", 100_000, 8, 10_000, 16),
    ("proteins", 50_000, 16, 4_000, 100),
    ("paths", 500_000, 2, 30_000, 300),
]

CHURNED_RECORDS = 120_000
WITH_COLUMNS = (
    f"--column name --unique-column code --filter-columns {','.join(inputs.FILTER_COLUMNS)}"
)


def queries_and_sizes(report: Report) -> None:
    report.table("time over the HS-Tree's", "records", *ORDERS)
    verified: list[list[Cell]] = []
    sizes: dict[str, list[Cell]] = {}
    for name, records, edits, many, few in WORK_LIST:
        what, flags, source = (
            edits_label(name, edits),
            f"--max-edits {edits}",
            corpus(name, records),
        )
        queries = typos(source, many)
        first = part(queries, shrunk(few))
        indexes = [index(source, it) for it in LAYOUTS.values()]
        contenders = [search(indexes[0], queries, flags)]
        contenders += [search(it, first, flags) for it in indexes[1:]]
        hs_tree, *bed_trees = take_turns(report, what, *contenders)
        for done in bed_trees:
            check_hits(what, done, hs_tree, first)
        total = count_lines(source)
        report.row(what, total, *(it.microseconds / hs_tree.microseconds for it in bed_trees))
        alike = [search(indexes[0], first, flags).take_turn(SCRATCH / "counted"), *bed_trees]
        verified.append([what, *(it.stats["verified"] / it.stats["queries"] for it in alike)])
        sizes[name] = [name, *(size_of(it) / source.stat().st_size for it in indexes)]
    report.table("distances computed for a query", *LAYOUTS)
    report.rows(verified)
    report.table("index / input", *LAYOUTS)
    report.rows(sizes.values())


def small_cache(report: Report) -> None:
    name, records, edits, _, count = WORK_LIST[-1]
    source, flags = corpus(name, records), f"--max-edits {edits} --cache 8MiB"
    contenders = (search(index(source, it), typos(source, count), flags) for it in LAYOUTS.values())
    runs = take_turns(report, "a small cache", *contenders)
    check_same_output("a small cache", *runs)
    report.table("peak MiB with `--cache 8MiB`", *LAYOUTS)
    report.row(edits_label(name, edits), *(it.peak_mib for it in runs))


def churn(report: Report) -> None:
    names = corpus("names", CHURNED_RECORDS)
    batches = inputs.upserts(names, CHURNED_RECORDS, with_filter_columns=True)
    layouts = {"HS-Tree": WITH_COLUMNS, "Bed-tree": f"{WITH_COLUMNS} --layout bed"}
    originals = [index(csv_table(names), it) for it in layouts.values()]
    copies = [SCRATCH / f"churned-{it}" for it in layouts]
    contenders = (apply(it, batches, copy) for it, copy in zip(originals, copies, strict=True))
    runs = take_turns(report, "the replacements", *contenders)
    exports = (run(EDITDEX, "export", it, output=it.with_suffix(".jsonl")) for it in copies)
    check_same_output("the records after the replacements", *exports)
    count = count_lines(names)
    report.table(f"{count:,} replacements by key in as many names, with filter columns", *layouts)
    report.row("seconds", *(it.seconds for it in runs))
    report.row("MB written", *(it.written_bytes / 1e6 for it in runs))
    report.row("MB before", *(size_of(it) / 1e6 for it in originals))
    report.row("MB afterwards", *(size_of(it) / 1e6 for it in copies))


def measure(report: Report) -> None:
    queries_and_sizes(report)
    small_cache(report)
    churn(report)
