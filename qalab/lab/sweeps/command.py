"""`qalab sweep FILE --out DIR`."""

import argparse
import sys

from qalab.errors import InputError
from qalab.lab.sweeps.plan import read_plan
from qalab.lab.sweeps.sweep import messages, run_plan


def main(argv: list[str]) -> int:
    """The exit status is 0 if every point is done, 1 if one is not, 2 for a refusal and 130 after Ctrl-C."""
    parser = argparse.ArgumentParser(
        prog="qalab sweep",
        description="Run a notebook at each point of a grid, and collect what it gives to qa.record. "
        "The same command again runs only what is missing.",
    )
    parser.add_argument("file", metavar="FILE", help="a YAML sweep file, or the name of one that comes with qalab")
    parser.add_argument("--out", metavar="DIR", help="the folder for the executed notebooks, results and report")
    parser.add_argument("--workers", type=int, metavar="N", help="points to run at once (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="stop a point that runs for longer")
    parser.add_argument("--check", action="store_true", help="check the file and count its points, but run nothing")
    options = parser.parse_args(argv)
    if options.out is None and not options.check:
        parser.error("--out DIR is required")
    try:
        plan = read_plan(options.file)
        if options.check:
            print(f"{options.file} is in order: {len(plan.points)} point(s) of {plan.notebook.path}")
            return 0
        found = run_plan(plan, options.out, options.workers, options.scheduler, options.timeout, progress=True)
    except (InputError, OSError) as error:
        print(f"qalab sweep: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("qalab sweep: stopped. Finished points are kept, and the same command runs the rest.", file=sys.stderr)
        return 130
    for lines in filter(None, (messages(plan, found, "warning"), messages(plan, found, "error"))):
        print(lines, file=sys.stderr)
    print(found)
    return 1 if len(found.failed) else 0
