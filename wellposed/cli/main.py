"""The commands and their options. The work is imported only once a command runs, so that --help is quick."""

import os
import sys
from typing import Annotated as Has

import typer
from typer import Argument, Option

from modeling.errors import InputError

INTERRUPTED = 130
app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

Source = Has[
    str | None,
    Argument(
        help="A gallery name (shaw, or shaw:n=200), a .toml, .mps, .qps or .lp file, or FILE[:TABLE] for --kernel."
    ),
]
Matrix = Has[str | None, Option(help="The matrix A of A x = b: FILE, or FILE:NAME for one table, sheet or array.")]
Rhs = Has[str | None, Option(help="The right-hand side b: FILE, FILE:NAME, FILE:COLUMN or FILE:NAME:COLUMN.")]
Kernel = Has[
    list[str] | None,
    Option(
        help="decay, impedance, abel, integral, or a formula in x and s such as 'exp(-x/s)'. SOURCE then holds x and "
        "the data. Twice for two dimensions."
    ),
]
Grid = Has[list[str] | None, Option(help="The grid s for each --kernel: START:STOP:POINTS, or START:STOP:POINTS:log.")]
Abscissae = Has[
    list[str] | None, Option(help="With two kernels, x of the rows and then of the columns: a FILE, or as --grid.")
]
Penalty = Has[str | None, Option(help="size, slope, curvature, tv, sparse, or a matrix's FILE.  [default: size]")]
Background = Has[
    list[str] | None, Option(help="Terms to fit: constant, linear, none, NAME=FORMULA in x, or NAME=FILE. Repeatable.")
]
Shape = Has[str | None, Option(help="ROWS,COLUMNS, where the unknowns of --matrix are an image.")]
Columns = Has[
    str | None,
    Option(help="The columns of x and the data (real,imaginary), by heading or number.  [default: the first ones]"),
]
Rows = Has[str | None, Option(help="The rows of x and the data, by label or number, if they are stored in rows.")]
Quadrature = Has[str | None, Option(help="sum (amplitudes), trapezoid or simpson.  [default: sum on a log grid]")]
Bound = Has[float | None, Option(help="A bound on every unknown.")]
Decimal = Has[str | None, Option(help="The decimal mark of text files, where it is in doubt: '.' or ','.")]
Header = Has[
    bool | None, Option("--header/--no-header", help="Whether a first row of numbers is headings, where in doubt.")
]
Noise = Has[
    str | None,
    Option(
        help="The data's accuracy: entrywise:1e-6, relative:1e-3, gaussian:0.08, gaussian:covariance=FILE, poisson, "
        "rounded:6, exact."
    ),
]
Solvers = Has[list[str] | None, Option("--solver", help="Such as feedback, tikhonov:rule=gcv, cvxpy:OSQP. Repeatable.")]
Hard = Has[list[str] | None, Option(help="A row that may not change, or a family such as demand. Repeatable.")]
Limit = Has[float | None, Option(help="Seconds allowed for each solve.")]
Json = Has[bool, Option("--json", help="Print JSON instead of text.")]


def _version(asked: bool) -> None:
    if asked:
        from wellposed import __version__

        print(f"wellposed {__version__}")
        raise typer.Exit


@app.callback()
def _top(version: Has[bool, Option("--version", help="Show the version.", callback=_version)] = False) -> None:
    """Stable answers to optimization problems whose data are noisy, rounded or in conflict.

    The exit status is 0 with an answer, 1 without one, and 2 on bad input.
    """


def _run(command: str, options: dict[str, object]) -> None:
    from wellposed.cli import commands, terminal

    try:
        with terminal.reporting_files():
            raise typer.Exit(getattr(commands, command)(**options))
    except KeyboardInterrupt as stop:
        print(f"\n{str(stop) or 'Stopped.'}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


@app.command()
def demo(out: Has[str, Option(help="The folder for the plots and pages.")] = "wellposed-demo") -> None:
    """Show classical and stable solvers side by side as the data are disturbed."""
    _run("demo", locals())


@app.command()
def solve(
    source: Source = None,
    noise: Noise = None,
    solver: Solvers = None,
    out: Has[list[str] | None, Option(help="Save as .json, .csv, .mps (corrected), .html or .png. Repeatable.")] = None,
    json: Json = False,
    time_limit: Limit = None,
    hard: Hard = None,
    weights: Has[str | None, Option(help="relative, for a correction that is the same in any units.")] = None,
    band: Has[bool, Option("--band", help="Add an equation's 95% error bars to the .csv file.")] = False,
    each: Has[bool, Option("--each", help="With --kernel, solve for every column of data in the file.")] = False,
    matrix: Matrix = None,
    rhs: Rhs = None,
    kernel: Kernel = None,
    grid: Grid = None,
    columns: Columns = None,
    rows: Rows = None,
    quadrature: Quadrature = None,
    x: Abscissae = None,
    penalty: Penalty = None,
    background: Background = None,
    shape: Shape = None,
    lower: Bound = None,
    upper: Bound = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Solve one problem, and say how far to trust the answer. A gallery problem is disturbed by --noise."""
    _run("solve", locals())


@app.command()
def check(
    source: Source = None,
    point: Has[str | None, Argument(help="Names and values, one column of values, or a result saved as .json.")] = None,
    noise: Noise = None,
    out: Has[list[str] | None, Option(help="Save the verdict as .json or .html. Repeatable.")] = None,
    json: Json = False,
    matrix: Matrix = None,
    rhs: Rhs = None,
    kernel: Kernel = None,
    grid: Grid = None,
    columns: Columns = None,
    rows: Rows = None,
    quadrature: Quadrature = None,
    x: Abscissae = None,
    penalty: Penalty = None,
    background: Background = None,
    shape: Shape = None,
    lower: Bound = None,
    upper: Bound = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Test a point from anywhere: whether it is the problem's answer, row by row and column by column."""
    if point is None and matrix:
        source, point = None, source
    if point is None:
        raise InputError("Give the problem and then the point's file, as in: wellposed check model.mps plan.csv")
    _run("check", locals())


@app.command()
def explain(
    source: Has[str, Argument(help="A program: an .mps, .qps, .lp or .toml file, or a gallery name.")],
    hard: Hard = None,
    noise: Noise = None,
    out: Has[
        list[str] | None, Option(help="Save as .html, .json, .csv (the repairs) or .mps (repaired). Repeatable.")
    ] = None,
    json: Json = False,
    time_limit: Has[
        float | None, Option(help="Seconds allowed. It then says what it has, and what is missing.")
    ] = None,
    lower: Bound = None,
    upper: Bound = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Say which number makes a model infeasible, or which bound it lacks, and what would mend it."""
    _run("explain", locals())


@app.command()
def compare(
    source: Source = None,
    noise: Noise = None,
    solver: Solvers = None,
    out: Has[list[str] | None, Option(help="Save as .csv, .json, .html or .png. Repeatable.")] = None,
    json: Json = False,
    time_limit: Limit = None,
    matrix: Matrix = None,
    rhs: Rhs = None,
    kernel: Kernel = None,
    grid: Grid = None,
    columns: Columns = None,
    rows: Rows = None,
    quadrature: Quadrature = None,
    x: Abscissae = None,
    penalty: Penalty = None,
    background: Background = None,
    shape: Shape = None,
    lower: Bound = None,
    upper: Bound = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Run several solvers on the same data. A gallery problem is disturbed by --noise."""
    _run("compare", locals())


@app.command()
def study(
    source: Has[
        list[str] | None, Argument(help="A source as for solve. Several, or a folder, give one page across them.")
    ] = None,
    noise: Has[
        str | None, Option(help="The kind: entrywise, relative, relative:rhs,operator, gaussian, rounded.")
    ] = None,
    levels: Has[str | None, Option(help="Noise levels.  [default: 1e-2,1e-4,1e-6]")] = None,
    draws: Has[int, Option(help="Draws at each level.")] = 10,
    seed: Has[int, Option(help="The seed of the random draws.")] = 0,
    solver: Solvers = None,
    sweep: Has[list[str] | None, Option(help="An argument to vary, such as n=50,100,200. Repeatable.")] = None,
    jobs: Has[int, Option(help="Worker processes; -1 for all cores.")] = 1,
    scheduler: Has[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")] = None,
    out: Has[str | None, Option(help="A folder for the runs, table, plot and report. Running again resumes.")] = None,
    json: Json = False,
    time_limit: Limit = None,
    matrix: Matrix = None,
    rhs: Rhs = None,
    kernel: Kernel = None,
    grid: Grid = None,
    columns: Columns = None,
    rows: Rows = None,
    quadrature: Quadrature = None,
    x: Abscissae = None,
    penalty: Penalty = None,
    background: Background = None,
    shape: Shape = None,
    lower: Bound = None,
    upper: Bound = None,
    decimal: Decimal = None,
    header: Header = None,
) -> None:
    """Disturb the data many times, and show how each solver's answer behaves."""
    _run("study", locals())


@app.command()
def gallery(json: Json = False) -> None:
    """List the built-in problems."""
    _run("gallery", locals())


@app.command()
def examples(out: Has[str, Option(help="The folder to write them to.")] = "examples") -> None:
    """Write the manual's sample files and scripts. Files that exist are kept."""
    _run("examples", locals())


@app.command()
def lab(
    number: Has[int, Argument(help="1: linear systems. 2, 3: a Fredholm equation. 4, 5: the heat equation.")],
    variant: Has[int, Option(help="Up to 3 for lab 1, 21 for labs 2 and 3, and 7 for labs 4 and 5.")] = 1,
    out: Has[str | None, Option(help="The page to write, or its folder.  [default: lab-NUMBER-VARIANT.html]")] = None,
) -> None:
    """Run a teaching lab and write its interactive page."""
    _run("lab", locals())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    try:
        app(prog_name="wellposed")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: the memory ran out. Make the problem smaller, or use a larger machine.", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os._exit(1)
    except Exception as error:
        print(f"error: unexpected {type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(1)
