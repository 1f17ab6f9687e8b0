"""A book's folder: where things are, and which periods have feeds."""

import errno
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from transforms.errors import TrueupError
from transforms.periods import EXAMPLES, Period
from warehouse.book import settings
from warehouse.book.settings import Settings, read_settings

PLAN_FOLDERS = ("products", "assumptions", "tables")
APPROVED = "approved"
APPROVED_IMPACTS = f"{APPROVED}/version.json"


class FeedsUnreachable(FileNotFoundError):
    """As a missing file, it is a fault that may pass."""

    def __init__(self, folder: Path, advice: str = "") -> None:
        super().__init__(errno.ENOENT, f"The feeds' folder can't be reached, at {folder}. Is its share up?{advice}")

    def __str__(self) -> str:
        return str(self.strerror)


@dataclass(frozen=True)
class BookFolder:
    """One that `is_a_copy` of a run's inputs has its feeds within it, whatever its book.toml says."""

    root: Path
    is_a_copy: bool = False

    @classmethod
    def at(cls, path: Path) -> "BookFolder":
        if not (path / settings.FILE).is_file():
            raise TrueupError(
                f"{path.resolve()} is not a book: it has no {settings.FILE}. "
                "Name one with `trueup -C BOOK`, or make one with `trueup init DIR` or `trueup demo`."
            )
        if "?" in str(path.resolve()):
            raise TrueupError(f"DuckDB can't keep a database in {path.resolve()}, which has a ? in it. Rename it.")
        return cls(path.resolve())

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def backups(self) -> Path:
        return self.root / "backups"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def jobs(self) -> Path:
        return self.root / "jobs"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def accounts(self) -> Path:
        return self.root / "accounts.sqlite"

    @property
    def feeds(self) -> Path:
        """A folder that is elsewhere must be there. With its share down, every period would seem cleared away."""
        folder = self._named_feeds
        if self._is_elsewhere(folder) and not folder.is_dir():
            raise FeedsUnreachable(folder)
        return folder

    def require_feeds_mounted(self) -> None:
        """A share that is not mounted may leave an empty folder in its place."""
        folder = self.feeds
        if self._is_elsewhere(folder) and not any(folder.iterdir()):
            raise FeedsUnreachable(folder, " If you have emptied it, put any file in it, such as _keep.txt.")

    @property
    def _named_feeds(self) -> Path:
        return self.root / ((None if self.is_a_copy else self.settings().feeds_folder) or "feeds")

    def _is_elsewhere(self, feeds: Path) -> bool:
        return feeds != self.root / "feeds" or feeds.is_symlink()

    def path_of(self, name: str) -> Path:
        """Where a file is, by its name within the book, such as feeds/2026-01/inforce.csv."""
        folder, _, rest = name.partition("/")
        return self.feeds / rest if folder == "feeds" else self.root / name

    def settings(self) -> Settings:
        return read_settings(self.root)

    def period(self, text: str) -> Period:
        return Period.parse(text, self.settings().frequency)

    def feed_periods(self) -> list[Period]:
        frequency = self.settings().frequency
        periods = []
        for folder in _visible(self.feeds):
            if folder.is_dir():
                try:
                    periods.append(Period.parse(folder.name, frequency))
                except TrueupError:
                    raise TrueupError(
                        f"feeds/{folder.name} is not named for a period of this {frequency} book. Rename it "
                        f"like feeds/{EXAMPLES[frequency]}, or start its name with _ to have it passed over."
                    ) from None
        return sorted(periods)

    def feed_files(self, period: Period) -> list[str]:
        """The period's files, by their paths within the book."""
        return self._files_in(f"feeds/{period}")

    def setup_files(self) -> list[str]:
        return [settings.FILE, *chain.from_iterable(map(self._files_in, PLAN_FOLDERS))]

    def _files_in(self, folder: str) -> list[str]:
        return [f"{folder}/{path.name}" for path in _visible(self.path_of(folder)) if not path.is_dir()]


def _visible(folder: Path) -> list[Path]:
    """Not hidden files, Office's lock files, or what the user has set aside."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if not path.name.startswith((".", "~$", "_")))
