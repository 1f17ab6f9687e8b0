"""One-time codes (RFC 6238), as a second proof for an account that has a password."""

import secrets
import sqlite3
import time

import pyotp

_STEP_SECONDS = 30


def new_secret() -> str:
    return pyotp.random_base32()


def address_for_an_app(secret: str, name: str, book_name: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(name, issuer_name=f"trueup {book_name}")


def step_of(secret: str, code: str) -> int | None:
    """The half minute that the code is for. A phone's clock may be one of them out, either way."""
    now = int(time.time()) // _STEP_SECONDS
    typed = "".join(code.split()).encode()
    for step in now + 1, now, now - 1:
        if secrets.compare_digest(pyotp.TOTP(secret).generate_otp(step).encode(), typed):
            return step
    return None


def spend(accounts: sqlite3.Connection, name: str, code: str) -> bool:
    """Whether the code is right and new. It can't be used again, and nor can an earlier one."""
    (secret,) = accounts.execute("SELECT secret FROM codes WHERE name = ?", [name]).fetchone()
    step = step_of(secret, code)
    if step is None:
        return False
    spent = accounts.execute("UPDATE codes SET last_step = ? WHERE name = ? AND last_step < ?", [step, name, step])
    return spent.rowcount == 1
