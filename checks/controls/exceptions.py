"""An exception: something that a control wants a person to look at."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from transforms.periods import Period


class Item(NamedTuple):
    """One thing behind a cause: a policy, or a line of a cohort feed."""

    policy_id: str | None
    detail: str
    amount: float | None = None


@dataclass(frozen=True)
class Cause:
    """`kind` is for programs and `cause` for people."""

    kind: str
    cause: str
    amount: float | None = None
    items: Sequence[Item] = ()


@dataclass(frozen=True)
class Raised:
    """The first of `causes` is the exception's own. Where they have amounts, they add up to its amount.

    `advice` says what to send, if the cause may be only that the feed did not say. An edited table is `used_as` some
    keys of the products or assumptions.
    """

    control: str
    cohort: str | None
    causes: Sequence[Cause]
    amount: float | None = None
    threshold: float | None = None
    basis: str | None = None
    status: Literal["open", "cleared"] = "open"
    advice: str = ""
    used_as: Collection[str] = ()

    @property
    def in_words(self) -> str:
        return ". ".join(filter(None, [self.causes[0].cause, self.advice.removesuffix(".")]))

    def id(self, period: Period) -> str:
        """Made from what it says, so that closing the same figures again raises the same exception."""
        said = [(cause.cause, cause.amount and round(cause.amount, 2)) for cause in self.causes]
        digest = hashlib.sha256(repr((self.control, self.cohort, self.basis, said)).encode())
        return f"{period}-{digest.hexdigest()[:8]}"
