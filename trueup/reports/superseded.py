"""Mark a written pack as superseded. Its figures stay as they were, so the mark is put into the files themselves."""

import io
import re
import zipfile

from trueup.reports import pdf

_STRINGS = "xl/sharedStrings.xml"
_MARK = "SUPERSEDED"


def marked_html(html: bytes, by_version: int) -> bytes:
    text = html.decode()
    if f"<h2>{_MARK}" in text:
        return html
    banner = f'<div class="verdict bad" role="alert"><h2>{_notice(by_version)}</h2></div>'
    text = re.sub(r'(<h2>|<h3 class="part">)(Signed off by|Ready to sign|Not ready to sign)', _no_longer, text, count=2)
    return text.replace("<main>", f"<main>{banner}", 1).replace("<title>", f"<title>{_MARK}: ", 1).encode()


def marked_workbook(workbook: bytes, by_version: int) -> bytes:
    """Its first two texts are the title and the state of its sign-off."""
    marked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(marked, "w", zipfile.ZIP_DEFLATED) as new:
        strings = old.read(_STRINGS).decode()
        if re.search(rf"<t[^>]*>{_MARK}", strings):
            return workbook
        strings = re.sub(r"(<si><t[^>]*>)", rf"\1{_MARK}: ", strings, count=1)
        strings = re.sub(
            r"<t>(Signed off by [^<]*|Not signed off)</t>", f"<t>{_notice(by_version)}</t>", strings, count=1
        )
        for name in old.namelist():
            new.writestr(name, strings if name == _STRINGS else old.read(name))
    return marked.getvalue()


def marked_pdf(content: bytes, by_version: int) -> bytes:
    return pdf.stamped(content, _notice(by_version))


def marked_archive(archive: bytes, by_version: int) -> bytes:
    """Its files must still agree with its manifest, so the notice is one more."""
    with zipfile.ZipFile(marked := io.BytesIO(archive), "a") as zipped:
        if f"{_MARK}.txt" not in zipped.namelist():
            zipped.writestr(f"{_MARK}.txt", _notice(by_version))
    return marked.getvalue()


MARKERS = {"html": marked_html, "xlsx": marked_workbook, "pdf": marked_pdf, "zip": marked_archive}


def _notice(by_version: int) -> str:
    return f"{_MARK}: version {by_version} has replaced these figures. Do not rely on them, or on any sign-off of them."


def _no_longer(heading: re.Match[str]) -> str:
    return f"{heading[1]}Before it was superseded: {heading[2].lower()}"
