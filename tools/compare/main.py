"""Prints the tables of docs/performance.md. Start it with `run`, which prepares what it needs."""

import argparse

import binding
import completing
import joining
import large
import layouts
import matching
import metrics
import quality
import release
import searching
import selecting
import updating
import words

SECTIONS = {
    "search": searching.search,
    "planner": searching.planner,
    "build": searching.build,
    "memory": large.memory,
    "growth": large.growth,
    "updates": updating.updates,
    "layouts": layouts.layouts,
    "join": joining.join,
    "complete": completing.complete,
    "columns": selecting.columns,
    "metrics": metrics.metrics,
    "quality": quality.quality,
    "words": words.words,
    "matching": matching.matching,
    "release": release.release,
    "python": binding.python,
    "paper-scale": large.paper_scale,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="tools/compare/run",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"{name:12} {section.__doc__}" for name, section in SECTIONS.items()),
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="all but the last if none")
    names = parser.parse_args().sections or list(SECTIONS)[:-1]
    for name in set(names) - set(SECTIONS):
        parser.error(f"there is no section {name}")
    for name in names:
        print(f"\n## {name}")
        SECTIONS[name]()
