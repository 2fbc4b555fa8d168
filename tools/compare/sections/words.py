"""`--metric words`: its speed beside TF-IDF, how its time grows, and its size."""

from contenders import index, search, size_of
from inputs import corpus, count_lines, last_records, part, shrunk, typos
from programs import SCRATCH, driver, run
from report import Cell, Report
from turns import Contender, take_turns

RECORDS = {"titles": 200_000, "names": 500_000}
PLAIN = "--fold loose"
WITH_WORDS = f"{PLAIN} --words"
BEST = "--metric words --top 1"

QUERIES = 2_000
# The last records of a corpus are in neither index, so as queries they have no true partner.
ABSENT_QUERIES = 600
# TF-IDF gets only the first queries.
PEER_QUERIES = 100


def measure(report: Report) -> None:
    times = ["TF-IDF µs", "editdex µs", "times faster", "time over that in a tenth of the records"]
    report.table("the best partner", "records", *times)
    sizes: list[list[Cell]] = []
    for name, records in RECORDS.items():
        source, tenth = corpus(name, records), corpus(name, records // 10)
        vectors = SCRATCH / "vectors.pickle"
        run(*driver("tfidf", "index", source, vectors))
        for what, queries in [
            (f"{name}, with typos", typos(tenth, QUERIES)),
            (f"{name}, not in the list", last_records(name, ABSENT_QUERIES)),
        ]:
            peer = Contender(
                driver("tfidf", "search", vectors, part(queries, shrunk(PEER_QUERIES)))
            )
            searches = (search(index(it, WITH_WORDS), queries, BEST) for it in [source, tenth])
            theirs, ours, in_tenth = (
                it.microseconds for it in take_turns(report, what, peer, *searches)
            )
            report.row(what, count_lines(source), theirs, ours, theirs / ours, ours / in_tenth)
        added = size_of(index(source, WITH_WORDS)) - size_of(index(source, PLAIN))
        sizes.append([name, added / source.stat().st_size])
    report.table("`--words`", "added size / input")
    report.rows(sizes)
