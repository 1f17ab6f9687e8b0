"""One archive for an auditor: the pack, every attachment, the settings, the audit log and a manifest of hashes."""

import hashlib
import io
import json
import re
import zipfile
from dataclasses import asdict

from trueup.reports import pdf
from trueup.reports.pack import Pack
from trueup.reports.web_page import as_html
from trueup.reports.workbook import as_workbook
from warehouse.store import archive

MANIFEST = "SHA256SUMS"

_READ_ME = """\
{name}: the close of {period}, version {version}.

{stem}.*         The close pack.
attachments/         Evidence and studies. Each is in a folder named for its entry in the audit log.
settings/            The settings, products, assumptions and tables that the close used.
audit_log.jsonl      The audit log, an entry to a line, up to the head hash below.
{manifest}           The SHA-256 of each other file. To check them: sha256sum -c {manifest}

The feeds hold policy data, and are left out. The pack's last appendix has their hashes.

Head hash: {head}
"""


def as_archive(pack: Pack) -> bytes:
    """An attachment that is missing or damaged stops it. An archive that lacked one would look whole."""
    contents = {f"{pack.stem}.html": as_html(pack), f"{pack.stem}.xlsx": as_workbook(pack)}
    if pdf.is_available():
        contents[f"{pack.stem}.pdf"] = pdf.as_pdf(pack)
    for entry in pack.attachments:
        for number, file in enumerate(json.loads(entry["attachments"]), 1):
            name = f"attachments/{entry['sequence']}/{number}-{_on_any_system(file['name'])}"
            contents[name] = archive.read(pack.book, file["sha256"])
    for name, digest in pack.setup.items():
        contents[f"settings/{'/'.join(map(_on_any_system, name.split('/')))}"] = archive.read(pack.book, digest)
    contents["audit_log.jsonl"] = "".join(f"{json.dumps(asdict(entry))}\n" for entry in pack.log).encode()
    facts = {"name": pack.name, "period": pack.period, "version": pack.close["version"], "stem": pack.stem}
    contents["README.txt"] = _READ_ME.format(**facts, manifest=MANIFEST, head=pack.log[-1].hash).encode()
    sums = [f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in contents.items()]
    contents[MANIFEST] = "".join(sums).encode()
    with io.BytesIO() as stream:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in contents.items():
                zipped.writestr(name, content)
        return stream.getvalue()


def _on_any_system(name: str) -> str:
    return re.sub(r'[<>:"\\|?*\x00-\x1f]|[. ]$', "_", name)
