"""`--strategy auto` beside the two strategies that it chooses between."""

from checks import check_same_output
from contenders import index, search
from inputs import corpus, typos
from report import Report, edits_label
from turns import take_turns

# A corpus, its edits, and a number of queries. The planner's costs were not fitted to people.
WORK_LIST = [
    ("people", 2, 6_000),
    ("people", 3, 2_500),
    ("people", 4, 400),
    ("people", 5, 200),
    ("words", 2, 3_000),
    ("words", 3, 600),
    ("names", 3, 200),
    ("polish", 3, 300),
    ("titles", 12, 300),
    ("proteins", 16, 500),
]


def measure(report: Report) -> None:
    report.table("time over that of `auto`", "`hs-tree`", "`scan`")
    for name, edits, count in WORK_LIST:
        what, source = edits_label(name, edits), corpus(name)
        directory, queries = index(source), typos(source, count)
        strategies = (f"--max-edits {edits} --strategy {it}" for it in ["auto", "hs-tree", "scan"])
        auto, *forced = take_turns(
            report, what, *(search(directory, queries, it) for it in strategies)
        )
        check_same_output(what, auto, *forced)
        report.row(what, *(it.seconds / auto.seconds for it in forced))
