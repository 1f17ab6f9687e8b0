"""The templates. Everything that goes into them is escaped."""

from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from checks.figures import money
from checks.review import settling
from trueup.pages.tables import link, period_in_words, to_the_minute, words

STYLE = (files("trueup.pages") / "templates" / "style.css").read_text(encoding="utf-8")
SCRIPT = (files("trueup.pages") / "templates" / "pages.js").read_text(encoding="utf-8")

ACTIONS = {
    "explain": "Explained",
    "endorse": "Given the first of two approvals",
    "approve": "Approved",
    "reject": "Sent back",
    "signoff": "Signed off",
    "withdraw": "Withdrawn",
}

_TEMPLATES = Environment(
    loader=PackageLoader("trueup.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"money": money, "words": words, "time": to_the_minute, "period": period_in_words}
_TEMPLATES.globals |= {"link": link, "settlements": settling.IN_WORDS, "actions": ACTIONS}


def render(template: str, **context: object) -> str:
    return _TEMPLATES.get_template(template).render(context)
