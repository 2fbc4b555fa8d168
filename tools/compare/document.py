"""Writes the blocks of docs/performance.md.

A block stands between the comments `<!-- NAME -->` and `<!-- end -->`. The first comment of a
section's block also holds its duration, from which the block `machine` gets the length of the run.
"""

import os
import platform
import re
from pathlib import Path

from programs import ROOT, WORK, Failure, output_of
from report import Report

PAGE = ROOT / "docs/performance.md"
CHART = ROOT / "docs/speed.svg"


def machine() -> str:
    processor = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", processor)
    features = {"avx512bw": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    vectors = next(
        (name for flag, name in features.items() if flag in processor.split()), "no SIMD"
    )
    kind = "a virtual machine" if "hypervisor" in processor.split() else "a machine"
    gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    file_system = output_of("findmnt", "--noheadings", "--output=FSTYPE", "--target", WORK).split()
    linux = ".".join(platform.release().split(".")[:2])
    return (
        f"{kind} with {len(os.sched_getaffinity(0))} cores"
        f" ({model[1] if model else platform.machine()}, {vectors}),"
        f" {gib:.0f} GiB, {file_system[-1]} and Linux {linux}"
    )


def durations(page: str) -> dict[str, int]:
    """The seconds of each section that has figures."""
    return {name: int(it) for name, it in re.findall(r"<!-- (\S+), (\d+) s -->", page)}


def with_block(page: str, name: str, text: str, remark: str = "") -> str:
    block = "\n\n".join(filter(None, [f"<!-- {name}{remark} -->", text, "<!-- end -->"]))
    pattern = rf"<!-- {name}(, \d+ s)? -->.*?<!-- end -->"
    page, found = re.subn(pattern, lambda _: block, page, flags=re.DOTALL)
    if found != 1:
        raise Failure(f"{PAGE} must have one block for `{name}`")
    return page


def is_of_another_machine() -> bool:
    page = PAGE.read_text("utf-8")
    return bool(durations(page)) and machine() not in page


def write(section: str, report: Report, seconds: float) -> None:
    """Replaces a section's block. All figures of another machine are removed."""
    page = PAGE.read_text("utf-8")
    for name in durations(page) if is_of_another_machine() else []:
        page = with_block(page, name, "")
    page = with_block(page, section, report.markdown(), f", {seconds:.0f} s")
    minutes = sum(durations(page).values()) / 60
    summary = f"The tables were measured in {minutes:.0f} minutes, on {machine()}."
    PAGE.write_text(with_block(page, "machine", summary), "utf-8")
    if report.chart:
        CHART.write_text(report.chart, "utf-8")
