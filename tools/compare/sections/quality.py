"""On lists with known answers: how often the first hit is right, and how often `--auto` is."""

import csv
import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from statistics import mean

from drivers.tfidf import Reference
from inputs import SHRINK, MatchingTask, autofj_tasks, write_lines
from labelled import Task, autofj_matches, febrl_tasks, local_tasks
from programs import EDITDEX, SCRATCH, Argument, output_of
from rapidfuzz import fuzz, process, utils
from report import Report
from sklearn.feature_extraction.text import CountVectorizer

PAIRS_A_TASK = 300

# A method takes queries and a reference list, and gives the position of each query's first hit.
Method = Callable[[list[str], list[str]], Sequence[int | None]]


def by_search(flags: str, queries: list[str], reference: list[str]) -> list[int | None]:
    indexed, asked = write_lines("reference.txt", reference), write_lines("asked.txt", queries)
    more = f"--top 1 --format lines --output jsonl {flags}".split()
    answers = output_of(EDITDEX, "search", indexed, "--queries", asked, *more).split("\n")[:-1]
    return [hits[0]["id"] - 1 if (hits := json.loads(it)["hits"]) else None for it in answers]


def by_match(queries: list[str], reference: list[str]) -> list[int | None]:
    tables = SCRATCH / "rows.csv", SCRATCH / "reference.csv"
    for table, texts in zip(tables, [queries, reference], strict=True):
        with table.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("position", "title"), *enumerate(texts)])
    printed = output_of(EDITDEX, "match", *tables, "--column", "title", "--output", "jsonl")
    partners = (json.loads(line)["match_position"] for line in printed.split("\n")[:-1])
    return [None if position is None else int(position) for position in partners]


def by_scorer(scorer: object, queries: list[str], reference: list[str]) -> list[int]:
    choices, texts = ([utils.default_process(it) for it in side] for side in [reference, queries])
    return [process.extractOne(text, choices, scorer=scorer)[2] for text in texts]


def trigrams(text: str) -> list[str]:
    """Those of pg_trgm, which pads each word with two spaces before it and one after."""
    padded = (f"  {word} " for word in re.findall(r"[^\W_]+", text.lower()))
    return [word[at : at + 3] for word in padded for at in range(len(word) - 2)]


def by_jaccard(queries: list[str], reference: list[str]) -> list[int]:
    sets = CountVectorizer(analyzer=trigrams, binary=True).fit_transform([*queries, *reference])
    ours, theirs = sets[: len(queries)], sets[len(queries) :]
    shared = (ours @ theirs.T).toarray()
    either = ours.getnnz(axis=1)[:, None] + theirs.getnnz(axis=1) - shared
    return list((shared / either.clip(min=1)).argmax(axis=1))


def by_tfidf(queries: list[str], reference: list[str]) -> list[int | None]:
    return Reference(reference).best_partners(queries)


SEARCHES = [
    "--rank ratio --fold case,accents",
    "--rank ratio --fold loose",
    "--metric indel --rank ratio --fold loose",
    "--metric words --fold loose",
]
METHODS: dict[str, Method] = {
    "RapidFuzz `WRatio`": partial(by_scorer, fuzz.WRatio),
    "RapidFuzz `token_set_ratio`": partial(by_scorer, fuzz.token_set_ratio),
    "Jaccard of trigrams, as in pg_trgm": by_jaccard,
    "TF-IDF of trigrams, as in string_grouper": by_tfidf,
    **{f"`search {flags}`": partial(by_search, flags) for flags in SEARCHES},
    "`match` with only `--column`": by_match,
}


def accuracy(method: Method, task: MatchingTask) -> float:
    found = method(task.queries[:PAIRS_A_TASK], task.reference)
    pairs = zip(found, task.partners[:PAIRS_A_TASK], strict=True)
    return mean(int(one == other) for one, other in pairs)


def decided(task: Task, *flags: str) -> tuple[float, float, float]:
    """The precision, recall and F1 of the task's command."""
    command: list[Argument] = [
        task.command,
        *task.files(),
        "--column",
        ",".join(task.columns),
        *flags,
    ]
    lines = output_of(EDITDEX, *command, "--output", "jsonl").split("\n")[:-1]
    found = (json.loads(it)["group" if task.reference is None else "match_at"] for it in lines)
    return task.score([None if it is None else int(it) for it in found])


def decisions(report: Report) -> None:
    def row(name: str, tasks: Sequence[Task]) -> None:
        figures = [(*decided(it, "--auto"), decided(it)[2]) for it in tasks]
        means = (f"{mean(column):.2f}" for column in zip(*figures, strict=True))
        report.row(name, sum(len(it.rows) for it in tasks), *means)

    tasks = [*local_tasks(), *febrl_tasks()]
    for command in ["match", "dedupe"]:
        report.table(f"`{command} --auto`", "rows", "precision", "recall", "F1", "F1 without it")
        for task in tasks:
            if task.command == command:
                row(task.name, [task])
        if command == "match":
            matches = list(autofj_matches())
            row(f"AutoFJ, mean of {len(matches)} tasks", matches)


def first_hits(report: Report) -> None:
    tasks = autofj_tasks()[::SHRINK]
    report.table(f"mean of {len(tasks)} tasks", "first hit right")
    for name, method in METHODS.items():
        report.row(name, f"{mean(accuracy(method, task) for task in tasks):.3f}")


def measure(report: Report) -> None:
    first_hits(report)
    decisions(report)
