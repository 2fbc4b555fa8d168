"""The ten best completions at each keystroke, and the strategies that use the trie."""

from pathlib import Path

from checks import check_same_output
from contenders import editdex, fst_set, index, search
from inputs import corpus, count_lines, keystrokes, typos
from programs import PEERS, driver
from report import Cell, Report
from turns import Contender, take_turns

HITS = 10

# A corpus, its records, its keystrokes, and the strategies that are forced. Those never leave the
# trie, which would take too long on long texts.
WORK_LIST = [
    ("words", None, 800, ["meta", "range"]),
    ("names", None, 300, ["meta", "range"]),
    ("titles", None, 200, []),
    ("paths", 1_000_000, 300, []),
]


def typist(directory: Path, keys: Path, flags: str = "") -> Contender:
    complete = editdex("complete", directory, flags=f"--format lines --output jsonl {flags}")
    return Contender(driver("typist", keys, *complete.command))


def typing(report: Report) -> None:
    report.table("typing", "records", "µs a keystroke", "99th percentile, µs", "trie / input")
    alternatives: list[list[Cell]] = []
    for name, records, count, strategies in WORK_LIST:
        source, keys = corpus(name, records), keystrokes(name, count)
        with_trie = index(source, "--trie")
        contenders = [typist(with_trie, keys), typist(index(source), keys)]
        contenders += [typist(with_trie, keys, f"--strategy {it}") for it in strategies]
        auto, *others = take_turns(report, f"typing {name}", *contenders)
        check_same_output(f"typing {name}", auto, *others)
        size = next(with_trie.glob("*.trie")).stat().st_size / source.stat().st_size
        report.row(name, count_lines(source), auto.microseconds, auto.stats["p99"], size)
        gaps = [] if strategies else ["", ""]
        alternatives.append([name, *(it.seconds / auto.seconds for it in others), *gaps])
    report.table(
        "typing: times as long", "without a trie", "`--strategy meta`", "`--strategy range`"
    )
    report.rows(alternatives)


def beside_fst(report: Report) -> None:
    words, keys, what = corpus("words"), keystrokes("words", 500), "words, within 3 edits"
    fst = Contender([PEERS, "fst-complete", fst_set(words), keys, HITS])
    batch = search(index(words, "--trie"), keys, f"--max-edits 3 --top {HITS}", command="complete")
    theirs, ours = take_turns(report, what, fst, batch)
    report.table("keystrokes in a batch", "fst µs", "editdex µs", "times faster")
    report.row(what, theirs.microseconds, ours.microseconds, theirs.seconds / ours.seconds)


def whole_texts(report: Report) -> None:
    report.table("the top 10 of whole texts", "`--strategy range`: times as long")
    for name, count in [("words", 128), ("names", 32)]:
        directory, queries = index(corpus(name), "--trie"), typos(corpus(name), count)
        contenders = (search(directory, queries, f"--strategy {it}") for it in ["auto", "range"])
        auto, ranges = take_turns(report, f"the top 10 of {name}", *contenders)
        check_same_output(f"the top 10 of {name}", auto, ranges)
        report.row(name, ranges.seconds / auto.seconds)


def measure(report: Report) -> None:
    typing(report)
    beside_fst(report)
    whole_texts(report)
