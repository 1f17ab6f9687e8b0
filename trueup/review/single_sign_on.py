"""OpenID Connect's authorization code flow, with PKCE. The section numbers are those of OpenID Connect Core 1.0."""

import hashlib
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.requests_client import OAuth2Session
from authlib.oidc.core import CodeIDToken
from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from transforms.errors import TrueupError
from warehouse.book.server_settings import FILE, SingleSignOn, is_protected
from warehouse.store.logins import NotAdmitted
from warehouse.store.provided_accounts import Identity

_SECONDS_TO_ANSWER = 15
_SECONDS_OF_CLOCK_ERROR = 120

# Only those with a public key. A token that says it is unsigned, or signed with a shared secret, is refused.
_SIGNATURES = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"]


class Provider:
    """Its addresses and keys are asked for at each log-in, so that a change of keys needs no restart."""

    def __init__(self, settings: SingleSignOn) -> None:
        self.settings = settings
        self.client_secret = os.environ.get(settings.client_secret_from)
        if not self.client_secret:
            raise TrueupError(f"{FILE} takes the client's secret from {settings.client_secret_from}, which is not set.")

    def address(self, secret: str, callback: str) -> str:
        """Where to send someone who is logging in. The state, the nonce and PKCE's verifier all come from `secret`."""
        with _in_words():
            described = self._described()
            with self._client(described, callback) as client:
                address, _ = client.create_authorization_url(
                    described["authorization_endpoint"],
                    state=_derived(secret, "state"),
                    nonce=_derived(secret, "nonce"),
                    code_verifier=_derived(secret, "verifier"),
                )
        return str(address)

    def identify(self, secret: str, callback: str, answer: Mapping[str, str]) -> Identity:
        if not secret or not secrets.compare_digest(
            answer.get("state", "").encode(), _derived(secret, "state").encode()
        ):
            raise NotAdmitted(
                "That log-in was not started in this browser, or is too old: its state is wrong. Try again."
            )
        if "code" not in answer:
            raise NotAdmitted(f"The identity provider did not let you in: {answer.get('error', 'no reason')[:100]}.")
        with _in_words():
            described = self._described()
            with self._client(described, callback) as client:
                token = client.fetch_token(
                    described["token_endpoint"],
                    grant_type="authorization_code",
                    code=answer["code"],
                    code_verifier=_derived(secret, "verifier"),
                    allow_redirects=False,
                )
            claims = self._verified(token, _derived(secret, "nonce"), _fetched(described["jwks_uri"]))
            if self.settings.groups_claim not in claims and "userinfo_endpoint" in described:
                more = _fetched(described["userinfo_endpoint"], {"Authorization": f"Bearer {token['access_token']}"})
                if more.get("sub") == claims["sub"]:  # 5.3.2
                    claims = {**more, **claims}
        return self._identity(claims)

    def _described(self) -> Mapping[str, Any]:
        described: Mapping[str, Any] = _fetched(f"{self.settings.issuer.rstrip('/')}/.well-known/openid-configuration")
        if described["issuer"].rstrip("/") != self.settings.issuer.rstrip("/"):
            raise NotAdmitted(f"The provider calls itself {described['issuer']}, which is not the issuer in {FILE}.")
        for key in "authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint":
            if key in described and not is_protected(described[key]):
                raise NotAdmitted(f"The provider's {key} is not an https address.")
        return described

    def _client(self, described: Mapping[str, Any], callback: str) -> Any:
        ways = described.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        return OAuth2Session(
            self.settings.client_id,
            self.client_secret,
            token_endpoint_auth_method="client_secret_basic" if "client_secret_basic" in ways else "client_secret_post",
            scope=" ".join(dict.fromkeys(["openid", *self.settings.scopes])),
            redirect_uri=callback,
            code_challenge_method="S256",
            default_timeout=_SECONDS_TO_ANSWER,
        )

    def _verified(self, token: Mapping[str, Any], nonce: str, keys: Any) -> dict[str, Any]:
        """3.1.3.7: its signature, issuer, audience, time and nonce."""
        registry = jws.JWSRegistry(algorithms=_SIGNATURES, strict_check_header=False)
        signed = jwt.decode(token["id_token"], KeySet.import_key_set(keys), registry=registry)
        issuer = self.settings.issuer.rstrip("/")
        required = {
            "iss": {"essential": True, "values": [issuer, f"{issuer}/"]},
            "aud": {"essential": True, "value": self.settings.client_id},
            "sub": {"essential": True},
        }
        ours = {"nonce": nonce, "client_id": self.settings.client_id, "access_token": token.get("access_token")}
        claims = CodeIDToken(signed.claims, signed.header, required, ours)
        claims.validate(leeway=_SECONDS_OF_CLOCK_ERROR)
        return dict(claims)

    def _identity(self, claims: Mapping[str, Any]) -> Identity:
        name = claims.get(self.settings.name_claim)
        if not isinstance(name, str):
            raise NotAdmitted(
                f"The provider sent no {self.settings.name_claim}. The operator can set name_claim in {FILE}."
            )
        sent = claims.get(self.settings.groups_claim)
        groups = [group for group in (sent if isinstance(sent, list) else [sent]) if isinstance(group, str)]
        return Identity(self.settings.issuer.rstrip("/"), str(claims["sub"]), name, self.settings.roles_of(groups))


def _derived(secret: str, purpose: str) -> str:
    return hashlib.sha256(f"{purpose} {secret}".encode()).hexdigest()


def _fetched(address: str, headers: Mapping[str, str] | None = None) -> Any:
    response = requests.get(address, headers=headers, timeout=_SECONDS_TO_ANSWER, allow_redirects=False)
    response.raise_for_status()
    return response.json()


@contextmanager
def _in_words() -> Iterator[None]:
    try:
        yield
    except (JoseError, AuthlibBaseError) as error:
        raise NotAdmitted(f"The identity provider's answer was refused: {str(error)[:200]}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise NotAdmitted("The identity provider's answer is not one of OpenID Connect. Tell the operator.") from None
    except requests.RequestException as error:
        raise NotAdmitted(f"The identity provider can't be reached ({type(error).__name__}). Try again soon.") from None
