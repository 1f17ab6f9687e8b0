"""The keys of server.toml, which the operator keeps.

They change no figure. They are apart from book.toml because a preparer can propose that file, and must have no say in
who is let in. Both files are shown to people, so a secret is named by its environment variable.
"""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from transforms.user_keys import Strict
from warehouse.book.folder import BookFolder
from warehouse.toml_file import read_toml

FILE = "server.toml"

Variable = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]
Role = Literal["preparer", "reviewer", "auditor", "administrator"]


def is_protected(address: str) -> bool:
    """Whether what is sent there is safe from the network: by TLS, or by never leaving this machine."""
    parts = urlsplit(address)
    is_loopback = parts.hostname in ("127.0.0.1", "localhost", "::1")
    return bool(parts.hostname) and (parts.scheme == "https" or (parts.scheme == "http" and is_loopback))


class SingleSignOn(Strict):
    """An OpenID Connect provider. `groups` has, for each role, the provider's groups that hold it.

    If it is `required`, only those who do nothing but administer may log in to the pages with a password.
    """

    issuer: str
    client_id: str
    client_secret_from: Variable
    groups: dict[Role, list[str]] = Field(min_length=1)
    scopes: list[str] = Field(default=["openid", "profile", "email"])
    name_claim: str = "preferred_username"
    groups_claim: str = "groups"
    required: bool = False

    @field_validator("issuer")
    @classmethod
    def _is_protected(cls, issuer: str) -> str:
        if not is_protected(issuer):
            raise ValueError("give the provider's address, with https")
        return issuer

    def roles_of(self, groups: list[str]) -> frozenset[str]:
        return frozenset(role for role, holders in self.groups.items() if set(holders) & set(groups))


class ServerSettings(Strict):
    """`notify` has, for each user, the variable that holds their Apprise addresses."""

    upload_mb: Annotated[int, Field(ge=1, le=16_384)] = 4_096
    sso: SingleSignOn | None = None
    notify: dict[str, Variable] = Field(default_factory=dict)


def read_server_settings(book: BookFolder) -> ServerSettings:
    path = book.root / FILE
    return read_toml(path, ServerSettings, FILE) if path.exists() else ServerSettings()
