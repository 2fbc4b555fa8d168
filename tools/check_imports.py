"""Checks that the Rust modules import only downwards, and never in a circle.

It reads `use` declarations and `crate::` paths as text, outside tests, and follows re-exports to
the module that defines each name. Run it from anywhere; it prints each fault and exits with 1.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import takewhile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CRATES = ["src", "tools/cli", "tools/python/src", "tools/sqlite/src"]
# The folders of `src`, from the top. Each may import only from those after it.
LAYERS = ["tables", "api", "search", "store", "structures", "io", "distance", "model"]

Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    parts = file.with_suffix("").parts
    return parts[:-1] if str(file) in ("lib.rs", "main.rs") or parts[-1] == "mod" else parts


def code_of(file: Path) -> str:
    """The text of `file` without its comments and its module of tests."""
    text = re.split(r"^#\[cfg\(.*test.*\n(?:#.*\n)*mod tests \{", file.read_text(), flags=re.M)[0]
    return re.sub(r"//.*", "", text)


def expand(tree: str) -> Iterator[str]:
    """Turns `a::{b, c::{d, e}}` into `a::b`, `a::c::d` and `a::c::e`."""
    group = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if group is None:
        yield from (path.split()[0] for path in tree.split(",") if path.strip())
        return
    items = (group[1] + item.strip() for item in group[2].split(",") if item.strip())
    yield from expand(tree[: group.start()] + ",".join(items) + tree[group.end() :])


class Crate:
    def __init__(self, root: Path) -> None:
        files = {module_of(file.relative_to(root)): file for file in root.rglob("*.rs")}
        self.code = {name: code_of(file) for name, file in files.items() if "tests" not in name}
        self.paths = {name: list(self.paths_in(name)) for name in self.code}

    def paths_in(self, module: Module) -> Iterator[Module]:
        """Every path into this crate that `module` names, from the crate's root."""
        code = self.code[module]
        used = [path for tree in re.findall(r"\buse ([^;]+);", code) for path in expand(tree)]
        for path in used + re.findall(r"\b(?:crate|super)(?:::\w+)+(?![\w:]*\{)", code):
            first, *rest = parts = path.split("::")
            ups = parts.count("super")
            if first == "crate":
                yield tuple(rest)
            elif first == "self":
                yield (*module, *rest)
            elif ups or (*module, first) in self.code:
                yield (*module[: len(module) - ups], *parts[ups:])

    def home_of(self, path: Module) -> Module:
        """The module that defines what `path` names."""
        depth = max(at for at in range(len(path) + 1) if path[:at] in self.code)
        module, name = path[:depth], path[depth : depth + 1]
        sources = (source for source in self.paths[module] if source[-1:] == name)
        source = next(sources, None)
        return module if source in (None, path[: depth + 1]) else self.home_of(source or ())

    def imports(self) -> set[tuple[Module, Module]]:
        pairs = ((name, self.home_of(path)) for name in self.code for path in self.paths[name])
        return {(importer, home) for importer, home in pairs if importer != home}


def upward_imports(crate: Crate) -> Iterator[str]:
    for importer, home in sorted(crate.imports()):
        if not (importer and home):
            continue
        between_structures = importer[0] == home[0] == "structures" and importer[1] != home[1]
        if LAYERS.index(home[0]) < LAYERS.index(importer[0]) or between_structures:
            yield f"{'::'.join(importer)} must not import {'::'.join(home)}"


def circles(crate: Crate) -> Iterator[str]:
    """Looks within each folder, where a subfolder counts as one module."""
    graphs: dict[Module, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for importer, home in crate.imports():
        pairs = zip(importer, home, strict=False)
        depth = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        source, target = ("::".join(name[: depth + 1]) or "crate" for name in (importer, home))
        graphs[importer[:depth]][source].add(target)
    for graph in graphs.values():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield "a circle of imports: " + " <- ".join(error.args[1])


def main() -> None:
    crates = {name: Crate(ROOT / name) for name in CRATES}
    faults = [f"src: {fault}" for fault in upward_imports(crates["src"])]
    faults += [f"{name}: {fault}" for name, crate in crates.items() for fault in circles(crate)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
