"""Runs editdex beside its peers, and writes the tables of docs/performance.md."""

import argparse
import importlib
import shutil
import sys
import time
import traceback
from types import ModuleType

import document
import inputs
from programs import SCRATCH, Failure, compile_packages
from report import Report

# Each is a module in `sections`, and has a block in docs/performance.md.
DOCUMENTED = [
    "search",
    "planner",
    "quality",
    "words",
    "matching",
    "filters",
    "metrics",
    "build",
    "memory",
    "growth",
    "updates",
    "writers",
    "layouts",
    "join",
    "completion",
    "search-box",
    "sqlite",
    "python",
]
# These run only by name, and are only printed.
UNDOCUMENTED = ["release", "paper-scale"]
WITH_RUST_PEERS = {
    "search",
    "build",
    "growth",
    "updates",
    "writers",
    "completion",
    "search-box",
    "sqlite",
    "python",
    "paper-scale",
}

VARIABLES = """\
environment:
  EDITDEX_WORK       the folder for corpora and indexes (default: target/compare)
  EDITDEX_SHRINK     divide all sizes by this and take one turn, to try the harness; implies --print
  EDITDEX_LISTS      a folder of further lists with known answers; see labelled.py
  EDITDEX            a binary to measure, instead of compiling this checkout
  EDITDEX_PEERS      likewise the program of tools/compare/peers
  EDITDEX_EXTENSION  likewise the shared library of tools/python
  EDITDEX_SQLITE     likewise that of tools/sqlite
  EDITDEX_RELEASE    likewise the binary of the last release
"""


def module(section: str) -> ModuleType:
    return importlib.import_module(f"sections.{section.replace('-', '_')}")


class Parser(argparse.ArgumentParser):
    def format_help(self) -> str:
        """Lists the sections. Only this imports them all, which takes seconds."""
        summaries = {it: str(module(it).__doc__).split("\n")[0] for it in DOCUMENTED + UNDOCUMENTED}
        lines = "".join(f"  {name:12} {summary}\n" for name, summary in summaries.items())
        return f"{super().format_help()}\nsections:\n{lines}\n{VARIABLES}"


def parse_arguments() -> argparse.Namespace:
    parser = Parser(prog="tools/compare/run", description=__doc__)
    add = parser.add_argument
    add(
        "sections",
        nargs="*",
        metavar="SECTION",
        help=f"all but {' and '.join(UNDOCUMENTED)} if none",
    )
    add("--print", action="store_true", help="only print the tables, and leave the docs alone")
    add("--prepare", action="store_true", help="only fetch the corpora and compile")
    add(
        "--rows",
        action="append",
        default=[],
        metavar="TEXT",
        help="in `release`, only rows with TEXT",
    )
    arguments = parser.parse_intermixed_args()
    for name in set(arguments.sections) - {*DOCUMENTED, *UNDOCUMENTED}:
        parser.error(f"there is no section {name}; --help lists them")
    return arguments


def prepare(sections: list[str]) -> None:
    packages = ["editdex"]
    packages += ["peers"] if WITH_RUST_PEERS & set(sections) else []
    packages += ["editdex-python"] if {"python", "writers"} & set(sections) else []
    packages += ["editdex-sqlite"] if "sqlite" in sections else []
    compile_packages(packages)
    if sections == DOCUMENTED:
        # Otherwise a section fetches what it needs, when it needs it.
        for name in inputs.CORPORA:
            inputs.fetched(name)
        inputs.autofj_tasks()


def run_section(name: str, rows: list[str], writes_docs: bool) -> bool:
    """Returns whether it has succeeded. A failure leaves the other sections to run."""
    print(f"\n## {name}", flush=True)
    report, started = Report(), time.perf_counter()
    try:
        module(name).measure(report, *([rows] if name == "release" else []))
        if writes_docs and name in DOCUMENTED:
            document.write(name, report, time.perf_counter() - started)
    except Failure as failure:
        print(f"\n{failure}", file=sys.stderr)
        return False
    except Exception:
        traceback.print_exc()
        return False
    finally:
        once = f" Timed once: {'; '.join(report.timed_once)}." if report.timed_once else ""
        print(f"\n{name} took {time.perf_counter() - started:.0f} s.{once}", flush=True)
    return True


def main(arguments: argparse.Namespace) -> None:
    sections = arguments.sections or DOCUMENTED
    prepare(sections)
    if arguments.prepare:
        return
    writes_docs = not arguments.print and inputs.SHRINK == 1
    if (
        writes_docs
        and set(arguments.sections) & set(DOCUMENTED)
        and document.is_of_another_machine()
    ):
        print("The docs have the figures of another machine, so these are only printed.")
        writes_docs = False
    failed = [it for it in sections if not run_section(it, arguments.rows, writes_docs)]
    if failed:
        sys.exit(f"\nThese sections failed: {' '.join(failed)}")


if __name__ == "__main__":
    SCRATCH.mkdir(parents=True, exist_ok=True)
    try:
        main(parse_arguments())
    finally:
        shutil.rmtree(SCRATCH)
