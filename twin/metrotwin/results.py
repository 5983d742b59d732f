"""Results on disk: where a format and the report that goes with it meet."""

from pathlib import Path

from metrotwin.formats.run_folder import write_run_folder
from metrotwin.reports.run import run_report
from metrotwin.simulation.run import Run


def write_run(folder: str | Path, run: Run) -> None:
    """Write a run folder: `summary.json`, `timetable.csv`, `report.html` and any trace."""
    write_run_folder(folder, run, run_report(run))
