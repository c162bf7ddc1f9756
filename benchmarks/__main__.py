"""Prints the figures as Markdown tables."""

import argparse
import os
import platform
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks import (
    control,
    enumerated,
    equations,
    explanations,
    generated,
    huge,
    imports,
    iterations,
    measurements,
    percent,
    processes,
    programs,
    scale,
    studies,
)

HEADING = "## Figures\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("only", nargs="*", help="the groups to run; all by default")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of public test sets")
    parser.add_argument("--models", type=Path, help="measure this folder of MPS or QPS files instead")
    parser.add_argument("--write", type=Path, help="put the tables under this page's heading Figures")
    options = parser.parse_args()
    groups = {
        "equations": partial(equations.figures, options.data),
        "measurements": measurements.figures,
        **{
            name: partial(programs.figures, options.data / name)
            for name in ("netlib", "maros-meszaros", "netlib-infeasible")
        },
        "percent-lp": partial(percent.linear, options.data),
        "percent-qp": partial(percent.quadratic, options.data),
        "large": partial(programs.large, options.data / "large"),
        "growth": programs.growth,
        "explain": partial(explanations.figures, options.data),
        "imports": imports.figures,
        "generated": generated.figures,
        "enumerated": enumerated.figures,
        "processes": partial(processes.figures, options.data),
        "huge": huge.figures,
        "iterations": iterations.figures,
        "control": control.figures,
        "studies": studies.figures,
        "scale": scale.figures,
    }
    if options.models:
        groups = {options.models.name: partial(programs.figures, options.models)}
    if unknown := set(options.only) - set(groups):
        parser.error(f"{', '.join(unknown)} is not among: {', '.join(groups)}")
    if options.write and (options.only or options.models):
        parser.error("--write takes a whole run")
    lines = []
    with threadpool_limits(1):
        for line in _lines({name: groups[name] for name in options.only or groups}):
            print(line, flush=True)
            lines.append(line)
    if options.write:
        prose = options.write.read_text("utf-8").partition(HEADING)[0]
        options.write.write_text("\n".join([prose + HEADING, *lines, ""]), "utf-8")


def _lines(groups: dict[str, Any]) -> Iterator[str]:
    yield f"Measured on {os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}."
    for name, figures in groups.items():
        yield f"\n### {name}\n\n| what | wellposed | peer | ratio |\n|---|---|---|---|"
        yield from (f"| {' | '.join(figure)} |" for figure in figures())


if __name__ == "__main__":
    main()
