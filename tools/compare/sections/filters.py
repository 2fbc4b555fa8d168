"""`--where` and `--same` beside the same work without them."""

from checks import check_against_scan
from contenders import editdex, index, search
from inputs import FILTER_COLUMNS, corpus, count_lines, csv_table, rows_of, typos, write_lines
from report import Report
from turns import take_turns

RECORDS = 300_000
QUERIES = 500


def measure(report: Report) -> None:
    names = corpus("names", RECORDS)
    directory = index(
        csv_table(names), f"--column name --filter-columns {','.join(FILTER_COLUMNS)}"
    )
    report.table(f"in {count_lines(names):,} names", "time over that without the condition")

    queries, top = typos(names, QUERIES), "--top 10"
    conditions = ["", *(f"--where {column}=0" for column in FILTER_COLUMNS)]
    contenders = (search(directory, queries, f"{top} {it}") for it in conditions)
    whole, *filtered = take_turns(report, "the top 10", *contenders)
    for column, done in zip(FILTER_COLUMNS, filtered, strict=True):
        what = f"the top 10, with a filter that keeps a {column}"
        passing = (str(row["name"]) for row in rows_of(names) if row[column] == 0)
        check_against_scan(what, done, write_lines("passing.txt", passing), queries, top)
        report.row(what, done.seconds / whole.seconds)

    joins = (
        editdex("join", directory, flags=f"--max-edits 1 {it}") for it in ["", "--same thousandth"]
    )
    plain, agreeing = take_turns(report, "the self-join", *joins)
    report.row(
        "a self-join at 1 edit, with `--same` over 1,000 values", agreeing.seconds / plain.seconds
    )
