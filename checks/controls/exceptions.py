"""An exception: something that a control wants a person to look at."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from transforms.periods import Period
from warehouse import sql
from warehouse.run import outputs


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


def write_exceptions(db: sql.Connection, folder: Path, by_id: Mapping[str, Raised]) -> None:
    causes = [(id, rank, cause) for id, e in by_id.items() for rank, cause in enumerate(e.causes, 1)]
    outputs.write_rows(
        db, folder, "exceptions", ({**vars(e), "id": id, "cause": e.in_words} for id, e in by_id.items())
    )
    outputs.write_rows(db, folder, "causes", ({**vars(cause), "id": id, "rank": rank} for id, rank, cause in causes))
    items = ({**item._asdict(), "id": id, "rank": rank} for id, rank, cause in causes for item in cause.items)
    outputs.write_rows(db, folder, "cause_items", items)
