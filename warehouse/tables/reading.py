"""Find a rate table by its name, read it, and check it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pydantic import Field

from transforms.errors import TrueupError
from transforms.model.schedules import MAX_AGE
from transforms.user_keys import Strict
from warehouse import sql
from warehouse.feeds.assembly import read_feed
from warehouse.feeds.conversion import decoded
from warehouse.feeds.dates import Calendar
from warehouse.feeds.layouts import RATE_TABLE
from warehouse.feeds.names import stem
from warehouse.feeds.options import FileOptions
from warehouse.feeds.reader import File
from warehouse.findings import FailingRow, Finding, did_you_mean, listed
from warehouse.tables.xtbml import read_xtbml
from warehouse.toml_file import read_toml

_COLUMNS = [column.name for column in RATE_TABLE.columns]
_SELECT = f"issue_age BETWEEN 0 AND {MAX_AGE} AND duration BETWEEN 1 AND {MAX_AGE} AND attained_age IS NULL"
_ULTIMATE = f"attained_age BETWEEN 0 AND {MAX_AGE} AND issue_age IS NULL AND duration IS NULL"


class Member(Strict):
    table: str
    sex: str | None = None
    risk_class: str | None = None


class TableSet(Strict):
    """tables/NAME.toml: other tables, each for a sex or a class, as one."""

    tables: list[Member] = Field(min_length=1)


@dataclass(frozen=True)
class Use:
    """What a table is for: the range that its rates must lie in, and whether they are improvement."""

    least: float
    most: float
    improvement: bool | None = False


ANY_USE = Use(-1000, 1000, None)


def table_name(path: Path) -> str:
    return stem(path.name) or path.stem


@dataclass(frozen=True)
class Tables:
    """The tables in a book's folder. `sections` is book.toml's `[files]`."""

    folder: Path
    sections: Mapping[str, FileOptions]

    def read(self, name: str, use: Use, *, within_a_set: bool = False) -> pd.DataFrame:
        """A row for each rate, with the columns of a rate table."""
        paths = sorted((self.folder / "tables").glob("*"))
        found = [path for path in paths if table_name(path).casefold() == name.casefold()]
        if len(found) != 1:
            missing = f"tables/{name}.csv is missing.{did_you_mean(name, map(table_name, paths))}"
            raise TrueupError(
                f"Table {name} is in more than one file: {', '.join(p.name for p in found)}." if found else missing
            )
        path = found[0]
        file = f"tables/{found[0].name}"
        if path.suffix.lower() == ".toml":
            if within_a_set:
                raise TrueupError(f"{file} is a set of tables, and so can't be part of one.")
            return self._read_set(path, file, use)
        if path.suffix.lower() != ".xml":
            return self._read_rows(path, file, use)
        published = read_xtbml(path, file)
        if use.improvement not in (None, published.is_improvement):
            raise TrueupError(
                f"{file} is {'an' if published.is_improvement else 'not an'} improvement scale, so it is wrong here."
            )
        if not published.rows["rate"].between(use.least, use.most).all():
            raise TrueupError(f"{file} can't be used here: its rates are not between {use.least} and {use.most}.")
        return published.rows.reindex(columns=_COLUMNS)

    def _read_set(self, path: Path, file: str, use: Use) -> pd.DataFrame:
        members = []
        for member in read_toml(path, TableSet, file).tables:
            given = [(column, getattr(member, column.name)) for column in RATE_TABLE.columns[:2]]
            keys = {column.name: decoded(column, text, {}) for column, text in given if text}
            members.append(self.read(member.table, use, within_a_set=True).assign(**keys))
        rows = pd.concat(members, ignore_index=True)
        if any(rows[key].isna().nunique() > 1 for key in _COLUMNS[:2]):
            raise TrueupError(f"{file}: give a sex for all of its tables or for none, and likewise a risk_class.")
        if rows.duplicated(_COLUMNS[:-1]).any():
            raise TrueupError(f"{file}: two of its tables give a rate for the same sex, class and age.")
        return rows

    def _read_rows(self, path: Path, file: str, use: Use) -> pd.DataFrame:
        section = f"tables/{table_name(path)}"
        options = next(
            (given for name, given in self.sections.items() if name.casefold() == section.casefold()), FileOptions()
        )
        with sql.connect() as db:
            _, findings = read_feed(db, [File(path, file, section, options, Calendar("annual", 2000))], RATE_TABLE)

            def rule(rule: str, remedy: str, failing: str, detail: str) -> Finding:
                rows = db.execute(
                    f"SELECT file_line, {detail} FROM (SELECT *, {failing} AS fails FROM rate_table) "
                    "WHERE fails ORDER BY 1"
                )
                return Finding(file, rule, remedy, [FailingRow(*row) for row in rows.fetchall()])

            if not any(finding.rows for finding in findings):
                findings += [
                    rule("each cell is filled in", "Fill it in.", "empty_cells IS NOT NULL", "empty_cells"),
                    rule(
                        f"rate is between {use.least} and {use.most}",
                        f"Rates are per 1. For rates per thousand, set scale = {{ rate = 0.001 }} "
                        f'under [files."{section}"] in book.toml.',
                        f"rate NOT BETWEEN {use.least} AND {use.most}",
                        "'rate is ' || rate",
                    ),
                    rule(
                        "a row is either select or ultimate",
                        f"Give issue_age and duration (from 1), or attained_age alone. Ages end at {MAX_AGE}.",
                        f"(({_SELECT}) OR ({_ULTIMATE})) IS NOT TRUE",
                        "'its ages and duration are neither'",
                    ),
                    rule(
                        "each rate is given once",
                        "Remove the repeats.",
                        f"count(*) OVER (PARTITION BY {', '.join(_COLUMNS[:-1])}) > 1",
                        "'another row has the same keys'",
                    ),
                ]
            if any(finding.rows for finding in findings):
                raise TrueupError(listed(findings))
            return db.execute(f"SELECT {', '.join(_COLUMNS)} FROM rate_table").df()
