"""Prints the figures as Markdown tables."""

import argparse
import os
import platform
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    control,
    equations,
    explanations,
    generated,
    huge,
    imports,
    iterations,
    measurements,
    processes,
    programs,
    scale,
    studies,
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("only", nargs="*", help="the groups to run; all by default")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of public test sets")
    parser.add_argument("--models", type=Path, help="measure this folder of MPS or QPS files instead")
    options = parser.parse_args()
    groups = {
        "equations": partial(equations.figures, options.data),
        "measurements": measurements.figures,
        **{
            name: partial(programs.figures, options.data / name)
            for name in ("netlib", "maros-meszaros", "netlib-infeasible")
        },
        "large": partial(programs.large, options.data / "large"),
        "growth": programs.growth,
        "explain": partial(explanations.figures, options.data),
        "imports": imports.figures,
        "generated": generated.figures,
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
    print(f"Measured on {os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}.")
    with threadpool_limits(1):
        for name in options.only or groups:
            print(f"\n### {name}\n\n| what | wellposed | peer | ratio |\n|---|---|---|---|", flush=True)
            for figure in groups[name]():
                print("|", " | ".join(figure), "|", flush=True)


if __name__ == "__main__":
    main()
