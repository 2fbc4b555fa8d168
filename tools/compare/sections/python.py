"""What Python and a local Dask cluster add to the library's times."""

import shutil
from functools import cache

from checks import check_hits, check_pairs
from contenders import index
from inputs import corpus, count_lines, typos
from programs import PEERS, ROOT, SCRATCH, Argument, driver, product, run
from report import Report
from turns import Contender, take_turns

# The package is put together here, so that its extension can share one build with the binary.
PACKAGES = SCRATCH / "python"
VARIABLES = {"PYTHONPATH": str(PACKAGES)}

WAYS = {
    "columns": "`search_many`, as columns",
    "lists": "`search_many`, as lists",
    "loop": "a loop of `search`",
}
SHARDS = 4
JOINED_RECORDS = 150_000


def binding(*arguments: Argument, one_core: bool = True) -> Contender:
    return Contender(driver("binding", *arguments), one_core=one_core, variables=VARIABLES)


def calls(report: Report) -> None:
    words, queries = index(corpus("words")), typos(corpus("words"), 6_000)
    library = Contender([PEERS, "editdex", words, queries, "--max-edits", 2])
    ways = (binding(it, words, queries, 2) for it in WAYS)
    rust, *python = take_turns(report, "the calls", library, *ways)
    report.table("words, 2 edits", "time over the Rust library's")
    for what, done in zip(WAYS.values(), python, strict=True):
        check_hits(what, done, rust, queries)
        report.row(what, done.seconds / rust.seconds)


def joins(report: Report) -> None:
    titles, sharded, edits = corpus("titles", JOINED_RECORDS), SCRATCH / "sharded", 8
    run(*driver("binding", "shard", sharded, titles, SHARDS), variables=VARIABLES)
    contenders = {
        "one index, one thread": binding("join", index(titles), edits),
        f"{SHARDS} shards, 1 worker": binding("dask-join", sharded, edits, 1, one_core=False),
        f"{SHARDS} shards, 2 workers": binding("dask-join", sharded, edits, 2, one_core=False),
    }
    runs = take_turns(report, "the joins", *contenders.values())
    check_pairs("the joins", *runs)
    report.table(f"self-join of {count_lines(titles):,} titles at {edits} edits", "s")
    report.rows(zip(contenders, (it.seconds for it in runs), strict=True))


@cache
def assemble_package() -> None:
    package = shutil.copytree(ROOT / "tools/python/python/editdex", PACKAGES / "editdex")
    shutil.copy(product("editdex-python"), package / "_editdex.abi3.so")


def measure(report: Report) -> None:
    assemble_package()
    calls(report)
    joins(report)
