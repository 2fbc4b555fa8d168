"""Builds within a memory budget, and reads through the cache and from a cold disk."""

from dataclasses import replace
from functools import partial

from checks import check_same_index, check_same_lines, check_same_output
from contenders import build, editdex, evict, index, remove, search
from inputs import corpus, typos
from programs import SCRATCH
from report import Report
from turns import take_turns

# Each budget, and its bytes. The first holds the whole build.
BUDGETS = {"16GiB": 16 << 30, "128MiB": 128 << 20, "32MiB": 32 << 20}
WARM_QUERIES = 3_000
COLD_QUERIES = 100

MAPPED = "--max-edits 4"
SMALL_CACHE = f"{MAPPED} --cache 16MiB"
# This cache holds the whole index.
LARGE_CACHE = f"{MAPPED} --cache 2GiB"


def bounded_builds(report: Report) -> None:
    targets = {budget: SCRATCH / f"built-in-{budget}" for budget in BUDGETS}
    builds = []
    for budget, target in targets.items():
        contender = build(corpus("paths"), f"--memory {budget}", threads=2, target=target)
        contender.command[:0] = ["prlimit", f"--data={2 * BUDGETS[budget]}"]
        builds.append(contender)
    runs = take_turns(report, "the builds", *builds)
    check_same_index("bounded builds", *targets.values())
    report.table("build of paths, on two threads", "s", "peak MiB")
    for (budget, target), done in zip(targets.items(), runs, strict=True):
        report.row(f"`--memory {budget}`", done.seconds, done.peak_mib)
        remove(target)


def reads(report: Report) -> None:
    source = corpus("paths")
    paths, queries = index(source), typos(source, WARM_QUERIES)
    modes = (search(paths, queries, it) for it in [MAPPED, LARGE_CACHE, SMALL_CACHE])
    mapped, large, small = take_turns(report, "warm reads", *modes)
    check_same_output("warm reads", mapped, large, small)
    report.table("paths, 4 edits, warm", "µs", "peak MiB")
    for what, done in [("mapped", mapped), ("`--cache 2GiB`", large), ("`--cache 16MiB`", small)]:
        report.row(what, done.microseconds, done.peak_mib)

    report.table("paths, 4 edits, cold", "ms a query", "`--schedule off`: times as long")
    few = typos(source, COLD_QUERIES)
    for job in ["batch", "join"]:
        for mode, flags in [("mapped", MAPPED), ("cached", LARGE_CACHE)]:
            schedules = [f"{flags} --schedule {it}" for it in ["on", "off"]]
            contenders = [
                search(paths, few, it)
                if job == "batch"
                else editdex("join", few, paths, flags=f"{it} --format lines --stats")
                for it in schedules
            ]
            what = f"a {job}, {mode}"
            cold = (replace(it, prepare=partial(evict, paths)) for it in contenders)
            on, off = take_turns(report, what, *cold)
            check_same_lines(what, on, off)
            report.row(what, on.microseconds / 1e3, off.seconds / on.seconds)


def measure(report: Report) -> None:
    bounded_builds(report)
    reads(report)
