"""A sweep from its file to its report."""

from __future__ import annotations

import os
import sys
import warnings
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from tqdm import tqdm

from qalab import checks
from qalab.errors import warn
from qalab.lab.sweeps.cluster import connected, run_on_cluster
from qalab.lab.sweeps.execute import Finished, run_here
from qalab.lab.sweeps.folder import ARRAYS, REPORT, TABLE, Folder, claimed
from qalab.lab.sweeps.plan import Description, Plan, Point, read_plan
from qalab.progress import Progress, is_live
from qalab.results.saving.atomic import replacing


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The results of a sweep: its `folder`, and the rows of results.csv as `table`. `ran` points were run now."""

    folder: Path
    table: pd.DataFrame
    ran: int

    @property
    def data(self) -> xr.Dataset:
        """results.nc: everything recorded, with the swept parameters as dimensions."""
        return xr.load_dataset(self.folder / ARRAYS, engine="h5netcdf", decode_times=False, decode_timedelta=False)

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of the points that are not done."""
        return self.table[self.table["status"] != "done"]

    @property
    def report(self) -> Path:
        """The HTML report."""
        return self.folder / REPORT

    def __repr__(self) -> str:
        done = len(self.table) - len(self.failed)
        return f"{done} of {len(self.table)} points done ({self.ran} run now); see {self.report}"


def sweep(
    file: Description,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
    progress: Progress = True,
) -> Sweep:
    """Run a notebook through papermill at each point of a grid, and collect what it gives to `record` in `out`.

    `file` is a YAML file, or a dict with its keys: notebook, parameters, sweep, points, files. Points that `out`
    already holds are not run again. They run on `workers` kernels at once, by default one for each core, or on the
    Dask `scheduler`: an address, a client or a cluster. `timeout` is in seconds, for each point. A point that fails
    costs no other: it is named in a warning and listed in the result's `failed`.

    Returns a `Sweep`, with the `table` of results.csv, the `data` of results.nc and the path of the `report`. In them:

    status: "done", "failed", "timed out", "killed" or "not run". An error that a thread or an Output widget swallowed
        fails the point too. The column `warning` repeats any `AccuracyWarning`.
    gaps: a point that is not done has NaN for its values, and a shorter array is padded with NaN.
    dimensions: the swept parameters, and `case` for a list of `points`. Labels that differ between points, such as
        `time` when the duration is swept, become a coordinate with the sweep's dimensions, along `time_index`.
    names: a complex x becomes `x_real` and `x_imag`, and one whose name is taken `recorded_x`. A name that netCDF does
        not allow is changed, a/b to `a_b`, and kept as the `long_name`. The report draws `x_error` as error bars.
    text: in the CSV alone, what a spreadsheet would take for a formula or a number, such as 0011, follows an
        apostrophe. A CSV that is not all ASCII starts with a byte-order mark, for Excel.
    """
    plan = read_plan(file)
    found = run_plan(plan, out, workers, scheduler, timeout, progress)
    if errors := messages(plan, found, "error"):
        warnings.warn(f"{found!r}\n{errors}", RuntimeWarning, stacklevel=2)
    if inaccurate := messages(plan, found, "warning"):
        warn(inaccurate)
    return found


def run_plan(
    plan: Plan, out: Any, workers: int | None, scheduler: Any, timeout: float | None, progress: Progress
) -> Sweep:
    """Run what `out` lacks of a plan. The table and the report are written even if it is interrupted."""
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise checks.refusal("out", "the name of a folder", out)
    if workers is not None and scheduler is not None:
        raise checks.refusal("workers", "left out when there is a scheduler, which has its own", workers)
    workers = None if workers is None else checks.integer("workers", workers, 1, 1024)
    timeout = None if timeout is None else checks.positive("timeout", timeout)
    progress = progress if callable(progress) else checks.flag("progress", progress)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        folder = stack.enter_context(claimed(Path(out).expanduser().absolute(), plan))
        missing = [point for point in plan.points if not folder.is_done(point)]
        try:
            if client is None:
                _keep_all(run_here(plan, missing, workers, timeout), plan, missing, folder, progress)
            else:
                _keep_all(run_on_cluster(client, plan, missing, timeout), plan, missing, folder, progress)
        finally:
            rows = _collect(plan, folder)
    return Sweep(folder.path, pd.DataFrame(rows), len(missing))


def messages(plan: Plan, found: Sweep, column: str) -> str:
    """A line for each point that has an "error", or for each that has a "warning"."""
    return "\n".join(
        f"point {number} ({point.label}) {status if column == 'error' else 'may be inaccurate'}: {text}"
        for number, (point, status, text) in enumerate(zip(plan.points, found.table["status"], found.table[column]))
        if text
    )


def _keep_all(finished: Finished, plan: Plan, missing: list[Point], folder: Folder, progress: Progress) -> None:
    total, failures = len(plan.points), 0
    done, shown = total - len(missing), progress is True and bool(missing)
    seconds = 0.1 if is_live() else 60  # a log keeps every redrawing
    options: dict[str, Any] = {"unit": "point", "smoothing": 0, "mininterval": seconds, "maxinterval": 100 * seconds}
    bar = tqdm(desc=plan.title, total=total, initial=done, disable=not shown, **options)
    with bar, closing(finished):
        for ended in finished:
            if ended is not None:
                folder.keep(*ended)
                done += 1
                if ended[1].status != "done":
                    failures += 1
                    if shown and failures == 1:  # at once, in case every point is going to fail alike
                        bar.write(f"{ended[0].label} {ended[1].status}: {ended[1].error}", sys.stderr)
                    bar.set_postfix(failed=failures, refresh=False)
                bar.update()
            if callable(progress):
                progress(done / total)


def _collect(plan: Plan, folder: Folder) -> list[dict[str, Any]]:
    from qalab.lab.sweeps.arrays import survey, write_arrays  # these load HDF5 and Bokeh, as `import qalab` must not
    from qalab.lab.sweeps.report import write_report
    from qalab.lab.sweeps.table import table_rows, write_table

    layout = survey(plan, folder)
    rows = table_rows(plan, folder, layout)
    with replacing(folder.path / TABLE) as draft:
        write_table(draft, rows)
    with replacing(folder.path / ARRAYS) as draft:
        write_arrays(draft, plan, folder, layout, rows)
    with replacing(folder.path / REPORT) as draft:
        write_report(draft, folder.path / ARRAYS, plan, layout, rows)
    return rows
