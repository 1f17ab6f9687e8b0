"""The close pack as one HTML file, which needs nothing else."""

from trueup.pages.rendering import STYLE, render
from trueup.reports.outline import outline
from trueup.reports.pack import Pack


def as_html(pack: Pack) -> bytes:
    return render("pack.html", pack=pack, sections=outline(pack), style=STYLE).encode()
