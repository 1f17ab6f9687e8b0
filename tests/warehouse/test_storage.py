import os
import subprocess
import sys

import duckdb
import pytest

from tests.support.books import close_directly, command, figures
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import database, schema
from warehouse.store.archive import sha256


def test_a_backup_is_a_book_that_verifies_and_goes_on_closing(january, samples, tmp_path):
    assert command("-C", january, "backup", tmp_path / "copy").exit_code == 0
    moved = (tmp_path / "copy").rename(tmp_path / "moved")
    january.rename(tmp_path / "gone")
    close_directly(moved)
    assert figures(moved) == figures(samples["closed"])
    assert command("-C", moved, "verify").exit_code == 0


def test_a_close_clears_away_the_drafts_that_a_killed_one_left_in_the_archive(january):
    folder = next((january / "archive").iterdir())
    for name in "old.1.new", "being_written.2.new":
        (folder / name).write_bytes(b"half")
    os.utime(folder / "old.1.new", (0, 0))
    close_directly(january, "2026-02")
    assert [path.name for path in (january / "archive").rglob("*.new")] == ["being_written.2.new"]


def test_a_backup_overwrites_nothing_and_never_holds_earlier_ones(january, tmp_path):
    assert "is not empty" in command("-C", january, "backup", tmp_path).stderr
    assert "inside the book" in command("-C", january, "backup", january / "feeds/copy").stderr
    assert [command("-C", january, "backup", *to).exit_code for to in ([], [january / "backups/second"])] == [0, 0]
    assert not (january / "backups/second/backups").exists()


def test_copying_the_warehouse_does_not_drop_its_lock(january, tmp_path):
    book = BookFolder.at(january)
    with database.reading(book):
        database.copy(book, tmp_path / "copy.duckdb")
        writer = subprocess.run(
            [sys.executable, "-c", "import duckdb, sys; duckdb.connect(sys.argv[1])", book.warehouse],
            capture_output=True,
        )
    assert b"Could not set lock" in writer.stderr


def test_a_warehouse_from_a_newer_release_is_refused_untouched(january):
    with duckdb.connect(january / "warehouse.duckdb") as db:
        db.execute("INSERT INTO format_version VALUES (99)")
    before = sha256(january / "warehouse.duckdb")
    for arguments in ["status"], ["close"], ["export", "balances"], ["verify"]:
        result = command("-C", january, *arguments)
        assert (result.exit_code, "from a newer trueup" in result.stderr) == (1, True)
    assert sha256(january / "warehouse.duckdb") == before


@pytest.mark.parametrize("works", [True, False])
def test_an_older_warehouse_is_backed_up_then_migrated_wholly_or_not_at_all(january, monkeypatch, works):
    before, released = sha256(january / "warehouse.duckdb"), schema.migrations()
    future = "CREATE TABLE added (x INTEGER);" + ("" if works else "SELECT error('no')")
    monkeypatch.setattr(schema, "migrations", lambda: [*released, future])
    assert command("-C", january, "export", "balances").exit_code == (0 if works else 1)
    (kept,) = (january / "backups").iterdir()
    assert sha256(kept) == before
    with duckdb.connect(january / "warehouse.duckdb") as db:
        assert (schema.format_of(db), ("added",) in db.execute("SHOW TABLES").fetchall()) == (
            len(released) + works,
            works,
        )


def test_the_warehouse_is_in_a_storage_format_that_older_duckdb_opens(samples):
    # The header holds a checksum, DUCK, then the storage version: 64 is that of DuckDB 1.0.
    assert (samples["closed"] / "warehouse.duckdb").read_bytes()[8:20] == b"DUCK" + (64).to_bytes(8, "little")
    with database.reading(BookFolder.at(samples["closed"])) as db:
        assert db.execute("SELECT sum(index_count) FROM duckdb_tables()").fetchall() == [(0,)]


def test_duckdb_fetches_no_extension():
    with sql.connect() as db:
        assert (
            db.execute("SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'").fetchall()
            == [("false",)] * 2
        )
