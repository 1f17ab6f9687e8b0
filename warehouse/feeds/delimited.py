"""Settle a text file's encoding and dialect, so that DuckDB never has to guess them."""

import codecs
import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from warehouse import sql
from warehouse.findings import FailingRow

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes"}
_CHUNK = 1 << 22


class Unreadable(Exception):
    def __init__(self, *rows: FailingRow) -> None:
        self.rows = rows


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    header: list[str]
    header_line: int

    def __str__(self) -> str:
        return f"{self.encoding.removesuffix('-sig').upper()} with {_DELIMITERS[self.delimiter]}"


def settle(path: Path, is_known: Callable[[str], bool]) -> Dialect:
    """The delimiter is the one under which the header names the most known columns."""
    encoding = _encoding(path)
    with path.open(encoding=encoding, errors="replace") as lines:
        number, first = next(((n, line) for n, line in enumerate(lines, 1) if line.strip()), (0, ""))
    if not number:
        raise Unreadable(FailingRow(None, "the file is empty: it has not even a header"))
    headers = {delimiter: next(csv.reader([first], delimiter=delimiter)) for delimiter in _DELIMITERS}
    delimiter = max(headers, key=lambda d: sum(map(is_known, headers[d])))
    return Dialect(encoding, delimiter, headers[delimiter], number)


def rows_if_plain(path: Path, dialect: Dialect) -> int | None:
    """How many rows a UTF-8 file has if each line below its header is one."""
    if dialect.encoding != "utf-8-sig":
        return None
    lines, last = 0, b"\n"
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            lines, last = lines + chunk.count(b"\n"), chunk[-1:]
    return lines + (last != b"\n") - dialect.header_line


def tidy(path: Path, dialect: Dialect, into: Path) -> None:
    """Write the rows again as plain CSV, each with its line number last. Slow, but exact about faults."""
    faults, width, line = [], len(dialect.header), 0
    with (
        path.open(encoding=dialect.encoding, newline="") as source,
        into.open("w", encoding="utf-8", newline="") as target,
    ):
        reader, writer = csv.reader(source, delimiter=dialect.delimiter, strict=True), csv.writer(target)
        try:
            for cells in reader:
                start, line = line + 1, reader.line_num
                if start <= dialect.header_line or not any(cell.strip() for cell in cells):
                    continue
                if len(cells) != width:
                    faults.append(FailingRow(start, f"the row has {len(cells)} cells and the header has {width}"))
                writer.writerow([*cells, start])
        except csv.Error as error:
            faults.append(FailingRow(line + 1, f"a quote is left open or misplaced ({error})"))
        except UnicodeError:
            faults.append(FailingRow(None, f"the file is not all {dialect.encoding} text"))
    if faults:
        raise Unreadable(*faults)


def scan(path: Path, delimiter: str, width: int, skip: int) -> str:
    """SQL for the file's cells as text, in columns c0, c1 and so on."""
    columns = ", ".join(f"'c{index}': 'VARCHAR'" for index in range(width))
    return (
        f"read_csv({sql.file(path)}, auto_detect = false, header = false, skip = {skip}, columns = {{{columns}}}, "
        f"delim = {sql.text(delimiter)}, quote = '\"', escape = '\"', strict_mode = true, "
        "compression = 'none', hive_partitioning = false)"
    )


def _encoding(path: Path) -> str:
    with path.open("rb") as stream:
        if stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            return "utf-16"
        stream.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk := stream.read(_CHUNK):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8-sig"
