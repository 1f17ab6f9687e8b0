"""The manual stays short, and whatever it links to, or is cited for, is there."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLDERS_THAT_CITE = ["transforms", "warehouse", "checks", "flows", "trueup", "benchmarks", "tests"]
MOST_WORDS = 25_000


def prose_of(page: Path) -> str:
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors_of(page: Path) -> set[str]:
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page: Path) -> list[tuple[Path, str]]:
    """The file and the anchor of each link within the repository."""
    links = []
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose_of(page)):
        path, _, anchor = target.partition("#")
        links.append(((page.parent / path if path else page).resolve(), anchor))
    return links


def exists(file: Path, anchor: str) -> bool:
    return file.exists() and (not anchor or anchor in anchors_of(file))


def test_the_manual_is_within_its_word_limit():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) < MOST_WORDS


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_to_a_file_and_its_heading(page):
    assert [link for link in links_of(page) if not exists(*link)] == []


def test_the_readme_lists_every_page():
    listed = {file for file, _ in links_of(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links_of(page)}
    assert [picture.name for picture in (ROOT / "docs/pictures").glob("*.png") if picture.resolve() not in shown] == []


def test_each_page_that_the_source_cites_exists():
    sources = [ROOT / "pyproject.toml"]
    for folder in FOLDERS_THAT_CITE:
        sources += [file for file in (ROOT / folder).rglob("*") if file.suffix in (".py", ".sql", ".toml", ".html")]
    cited = set()
    for source in sources:
        text = source.read_text(encoding="utf-8", errors="replace")
        cited |= set(re.findall(r"(docs/[\w-]+\.md)(?:#([\w-]+))?", text))
    assert len(cited) >= 10
    assert sorted((page, anchor) for page, anchor in cited if not exists(ROOT / page, anchor)) == []
