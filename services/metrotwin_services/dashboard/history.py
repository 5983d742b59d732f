"""Past and present runs in SQLite: their totals over time, advice, commands and alarms."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from metrotwin.formats.output import prepare_folder
from metrotwin.model.errors import InputError
from metrotwin_services.dashboard.shapes import Entry, PastRun
from metrotwin_services.dashboard.watch import SAMPLE_S

HISTORY_FORMAT = 1
APPLICATION_ID = int.from_bytes(b"mtwn")
RETENTION_DAYS = 30

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, line TEXT NOT NULL, run TEXT NOT NULL,
    updated TEXT NOT NULL, end_s INTEGER NOT NULL, summary TEXT NOT NULL, UNIQUE (line, run)
);
CREATE TABLE IF NOT EXISTS samples (
    run_id INTEGER REFERENCES runs ON DELETE CASCADE, period INTEGER, time_s INTEGER NOT NULL,
    supplied_kwh REAL NOT NULL, shadow_supplied_kwh REAL, saved_kwh REAL, mean_kw REAL NOT NULL,
    PRIMARY KEY (run_id, period)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS entries (
    run_id INTEGER REFERENCES runs ON DELETE CASCADE, id TEXT, time_s INTEGER NOT NULL,
    status TEXT NOT NULL, entry TEXT NOT NULL, PRIMARY KEY (run_id, id)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {HISTORY_FORMAT};
COMMIT;
"""
# A bus may replay old messages after a restart, so a row gives way only to later news.
_ADD_RUN = "INSERT INTO runs (updated, end_s, summary, line, run) VALUES (?, ?, ?, ?, ?)"
_SAVE_RUN = """
UPDATE runs SET updated = ?, end_s = ?, summary = ? WHERE line = ? AND run = ? AND end_s < ?
"""
_SAVE_SAMPLE = """
INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (run_id, period) DO UPDATE
SET time_s = excluded.time_s, supplied_kwh = excluded.supplied_kwh,
    shadow_supplied_kwh = excluded.shadow_supplied_kwh, saved_kwh = excluded.saved_kwh,
    mean_kw = excluded.mean_kw
WHERE excluded.time_s > time_s
"""
_SAVE_ENTRY = """
INSERT INTO entries VALUES (?, ?, ?, ?, ?) ON CONFLICT (run_id, id) DO UPDATE
SET status = excluded.status, entry = excluded.entry WHERE status = 'pending'
"""


class Sample(NamedTuple):
    """Totals since the run began, at the end of the second `time_s`."""

    time_s: int
    supplied_kwh: float
    shadow_supplied_kwh: float | None
    saved_kwh: float | None
    mean_kw: float
    """Of the seconds heard of in the period that ends then."""


class News(NamedTuple):
    """What one run has to add. The history gives the run its `id`."""

    run: PastRun
    samples: Sequence[Sample]
    entries: Sequence[Entry]


class History:
    """Without a path it is kept in memory. Any thread may call it."""

    def __init__(self, path: str | Path | None, retention_days: float = RETENTION_DAYS):
        if not 0 < retention_days <= 36_500:
            raise InputError("the history's retention must be above 0 and at most 36,500 days")
        self._retention = timedelta(days=retention_days)
        self._lock = threading.Lock()
        if path is not None:
            prepare_folder(Path(path).parent)
        try:
            self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
            _prepare(self._db, path)
            self.expire(datetime.now(UTC))
        except sqlite3.Error as error:
            raise InputError(f"cannot be used as the history: {error}", path) from None

    def save(self, news: Sequence[News]) -> None:
        with self._transaction() as db:
            for run, samples, entries in news:
                summary = run.model_dump_json(exclude={"id"})
                row = run.updated, run.end_s, summary, run.line, run.run
                # An upsert would use up an id each time. Updating first takes the write lock.
                db.execute(_SAVE_RUN, (*row, run.end_s))
                id_ = _id_of(db, run.line, run.run) or db.execute(_ADD_RUN, row).lastrowid
                db.executemany(_SAVE_SAMPLE, [(id_, s.time_s // SAMPLE_S, *s) for s in samples])
                rows = [(id_, e.id, e.time_s, e.status, e.model_dump_json()) for e in entries]
                db.executemany(_SAVE_ENTRY, rows)

    def expire(self, now: datetime) -> None:
        """Drop the runs that were last heard of longer ago than the retention."""
        with self._transaction() as db:
            db.execute("DELETE FROM runs WHERE updated < ?", (timestamp(now - self._retention),))

    def id_of(self, line: str, run: str) -> int | None:
        with self._transaction() as db:
            return _id_of(db, line, run)

    def runs(self, limit: int, offset: int = 0) -> list[PastRun]:
        """Newest first."""
        return self._runs("ORDER BY id DESC LIMIT ? OFFSET ?", limit, offset)

    def run(self, run_id: int) -> PastRun | None:
        return next(iter(self._runs("WHERE id = ?", run_id)), None)

    def _runs(self, clause: str, *values: int) -> list[PastRun]:
        query = f"SELECT json_set(summary, '$.id', id) FROM runs {clause}"
        with self._transaction() as db:
            return [PastRun.model_validate_json(text) for (text,) in db.execute(query, values)]

    def samples(self, run_id: int, from_s: int, step_s: int) -> list[Sample]:
        """The last of each step, which is a multiple of `SAMPLE_S`."""
        query = """
        SELECT max(time_s), supplied_kwh, shadow_supplied_kwh, saved_kwh, avg(mean_kw) FROM samples
        WHERE run_id = ? AND period >= ? GROUP BY period / ? ORDER BY 1
        """
        with self._transaction() as db:
            rows = db.execute(query, (run_id, from_s // SAMPLE_S, step_s // SAMPLE_S))
            return [Sample(*row) for row in rows]

    def entries(self, run_id: int) -> Iterator[Entry]:
        query = "SELECT entry FROM entries WHERE run_id = ? ORDER BY time_s, id"
        with self._transaction() as db:
            rows = db.execute(query, (run_id,)).fetchall()
        return (Entry.model_validate_json(text) for (text,) in rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._db:
            yield self._db


def timestamp(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _id_of(db: sqlite3.Connection, line: str, run: str) -> int | None:
    row = db.execute("SELECT id FROM runs WHERE line = ? AND run = ?", (line, run)).fetchone()
    return row[0] if row else None


def _prepare(db: sqlite3.Connection, path: str | Path | None) -> None:
    """Nothing is written to a database that is not ours, or is of another format."""
    (application,), (version,), (tables,) = (
        db.execute(query).fetchone()
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if not tables:
        db.executescript(_SCHEMA)
    elif application != APPLICATION_ID:
        raise InputError("is another program's database, not a metrotwin history", path)
    elif version != HISTORY_FORMAT:
        cause = f"is a history of format {version}; this release reads format {HISTORY_FORMAT}"
        raise InputError(cause, path)
    db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; PRAGMA foreign_keys=ON")
