"""Reading a form, once it is known to have come from these pages."""

import secrets
from collections.abc import AsyncIterator, Callable
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import FormData, UploadFile

from checks.review.attachments import MOST_BYTES, Attachment
from checks.review.uploading import MOST_FILES
from transforms.errors import Refused

LOGIN_COOKIE = "trueup_login"


async def _genuine_form(request: Request) -> AsyncIterator[FormData]:
    """A form must return the secret that its page was given: the session's, or before that, a cookie's.

    Its files are streamed to temporary files as they come, and are never whole in memory.
    """
    async with request.form(max_files=MOST_FILES) as form:
        logging_in = request.scope["path"] == "/login"
        secret = request.cookies.get(LOGIN_COOKIE, "") if logging_in else request.state.session.csrf
        if not secret or not secrets.compare_digest(field(form, "csrf").encode(), secret.encode()):
            raise Refused("That form did not come from these pages, or is too old. Load the page again.")
        request.state.comment = field(form, "comment")
        yield form


Form = Annotated[FormData, Depends(_genuine_form)]


def only_for(role: str) -> Callable[[Request], None]:
    """As a route's dependency, it turns others away before their form is read."""

    def require(request: Request) -> None:
        user = request.state.session.user
        if role not in user.roles:
            raise Refused(f"Only {'an' if role[0] == 'a' else 'a'} {role} can do that, and {user.name} is not one.")

    return require


def field(form: FormData, key: str) -> str:
    return value if isinstance(value := form.get(key), str) else ""


def fields(form: FormData, key: str) -> list[str]:
    return [value for value in form.getlist(key) if isinstance(value, str)]


def uploads(form: FormData, key: str = "files") -> list[UploadFile]:
    """A browser sends one with no name when none was chosen."""
    return [file for file in form.getlist(key) if isinstance(file, UploadFile) and file.filename]


def attached(form: FormData) -> list[Attachment]:
    return [Attachment(str(file.filename), file.file.read(MOST_BYTES + 1)) for file in uploads(form)]
