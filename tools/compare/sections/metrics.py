"""The indel metric beside RapidFuzz's scan with the same scorer."""

from checks import check_hits
from contenders import cdist, index, search
from inputs import corpus, part, shrunk, typos
from report import Report
from turns import take_turns

FLAGS = "--metric indel --max-ratio 0.1"
QUERIES = 3_000


def measure(report: Report) -> None:
    report.table(f"`{FLAGS}`", "cdist µs", "editdex µs", "times faster")
    for name, peer_queries in [("names", 128), ("titles", 64)]:
        source = corpus(name)
        queries = typos(source, QUERIES)
        first = part(queries, shrunk(peer_queries))
        contenders = cdist(source, first, FLAGS), search(index(source), queries, FLAGS)
        theirs, ours = take_turns(report, name, *contenders)
        check_hits(name, ours, theirs, first)
        lead = theirs.microseconds / ours.microseconds
        report.row(name, theirs.microseconds, ours.microseconds, lead)
