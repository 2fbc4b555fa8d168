"""Self-joins as whole jobs, from the text file to printed pairs, beside SymScan."""

from pathlib import Path

from checks import check_pairs
from contenders import editdex
from inputs import corpus, count_lines, kept, read_lines
from programs import driver
from report import Cell, Report, edits_label
from turns import Contender, take_turns


def ascii_words(records: int | None) -> Path:
    """SymScan takes only ASCII."""
    words = corpus("words", records)
    return kept(f"{words.stem}.ascii.txt", lambda: filter(str.isascii, read_lines(words)))


def measure(report: Report) -> None:
    times = ["editdex s", "two threads: times faster", "SymScan s", "times faster than it"]
    report.table("self-join", "records", "pairs", *times)
    for name, source, edits, has_peer in [
        ("ASCII words", ascii_words(None), 1, True),
        ("ASCII words", ascii_words(200_000), 2, True),
        ("people", corpus("people"), 1, True),
        ("people", corpus("people"), 2, True),
        ("titles", corpus("titles"), 4, False),
        ("dna", corpus("dna", 300_000), 4, False),
        ("dna", corpus("dna", 300_000), 8, False),
    ]:
        what, flags = edits_label(name, edits), f"--format lines --max-edits {edits}"
        contenders = [editdex("join", source, flags=flags, threads=it) for it in [1, 2]]
        contenders += [Contender(driver("symscan_join", source, edits))] if has_peer else []
        one, two, *peers = take_turns(report, what, *contenders)
        pairs = check_pairs(what, one, two, *peers)
        beside: list[Cell] = (
            [peers[0].seconds, peers[0].seconds / one.seconds] if peers else ["", ""]
        )
        report.row(
            what, count_lines(source), pairs, one.seconds, one.seconds / two.seconds, *beside
        )
