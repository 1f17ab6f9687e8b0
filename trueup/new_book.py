"""Lay out an empty book."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from transforms.errors import TrueupError
from warehouse.book.folder import PLAN_FOLDERS
from warehouse.feeds.layouts import CURVES, FEEDS, POLICY_CHANGES, RATE_TABLE, SCENARIO_FEEDS


def create_book(folder: Path, more_settings: str = "") -> None:
    """Nothing that is already in the folder is overwritten."""
    if (folder / "book.toml").exists():
        raise TrueupError(f"{folder} is a book already. Choose another folder.")
    for name in (*PLAN_FOLDERS, "feeds", "templates/ldti", "templates/annuities", "templates/administration"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    everyday = [
        layout
        for layout in (*FEEDS.values(), RATE_TABLE)
        if layout not in (CURVES, POLICY_CHANGES) and layout.name not in SCENARIO_FEEDS
    ]
    with_newer_columns = [layout.given() for layout in everyday if any(column.is_newer for column in layout.columns)]
    in_full = [POLICY_CHANGES, *with_newer_columns]
    layouts = {f"templates/administration/{layout.name}.csv": layout for layout in in_full}
    plain = [replace(layout, columns=tuple(c for c in layout.columns if not c.is_newer)) for layout in everyday]
    layouts |= {f"templates/{layout.name}.csv": layout.given() for layout in plain}
    for feature, files_of_its_own in ("ldti", [CURVES]), ("annuities", list(SCENARIO_FEEDS.values())):
        differing = [layout.given(feature) for layout in plain if layout.given(feature) != layout.given()]
        layouts |= {f"templates/{feature}/{layout.name}.csv": layout for layout in (*differing, *files_of_its_own)}
    texts = {name: ",".join(column.name for column in layout.columns) + "\n" for name, layout in layouts.items()}
    for name in "templates/product.toml", "templates/assumptions.toml", "book.toml":
        texts[name] = (files("trueup") / "templates" / Path(name).name).read_text(encoding="utf-8")
    texts["book.toml"] += more_settings
    for name, text in texts.items():
        if not (folder / name).exists():
            (folder / name).write_text(text, encoding="utf-8")
