"""Results as Markdown, and their places in the documents."""

import math
import os
import platform
import re
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

from kernels.codegen.vectors import cpu_has

_ROOT = Path(__file__).parents[2]


def figure(value):
    """Three significant digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def table(header, *rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([x if isinstance(x, str) else figure(x) for x in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    at_least: float | None = None
    at_most: float | None = None

    def verdict(self):
        if self.at_least is None:
            wanted, met = f"at most {figure(self.at_most)}", self.measured <= self.at_most
        else:
            wanted, met = f"at least {figure(self.at_least)}", self.measured >= self.at_least
        return f"{'met' if met else 'MISSED'}: {self.what}: {self.measured:.3g}, for {wanted}"


def targets(*all_targets):
    """The documents get the ratios. Whether each meets its target is for whoever measures."""
    measured = [target for target in all_targets if not math.isnan(target.measured)]
    print(*(target.verdict() for target in measured), sep="\n", file=sys.stderr)
    return table(("what", "measured"), *((target.what, target.measured) for target in measured))


def hardware(*packages):
    listing = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", listing.read_text() if listing.exists() else "")
    vectors = ", AVX-512" if cpu_has("avx512f") else ", AVX2" if cpu_has("avx2") else ""
    processor = (
        f"{name[1] if name else platform.machine()} ({binding.get_host_cpu_name()}{vectors})"
    )
    versions = ", ".join(f"{x} {version(x)}" for x in ("numba", "numpy", *packages))
    system = f"{os.cpu_count()} CPUs, {platform.system()}, Python {platform.python_version()}"
    return f"Measured on {processor}, {system}, {versions}."


def publish(name, text):
    """Replace what stands between `<!-- benchmark NAME -->` and `<!-- end -->`, in any page."""
    block = re.compile(rf"(<!-- benchmark {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in [_ROOT / "README.md", *_ROOT.glob("docs/*.md")]:
        new, found = block.subn(lambda x: f"{x[1]}{text}\n{x[2]}", page.read_text(encoding="utf-8"))
        if found:
            page.write_text(new, encoding="utf-8")
