"""The estimate takes the change log and the routine fields on trust. These controls judge them on their own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money, of_a_record
from warehouse.findings import counted

if TYPE_CHECKING:
    from transforms.estimate.watching import Topic, Watched

# In a small cohort chance alone brings a few changes of one field in a period.
_A_FEW = 4

# One ordinary change, as from smoker to nonsmoker on a large policy, can be worth this many average policies.
_AVERAGE_POLICIES = 3

_DOUBTS = {
    "status": "changed to a status that the fund or the premiums do not bear out",
    "paid_to_date": "changed paid to date by more than the premiums received or returned",
    "credited_rate": "changed credited rate, and no renewal, declared rate or interest bears that out",
}


def change_log(evidence: Evidence) -> Iterator[Raised]:
    """A faulty conversion is logged too, so a log may neither change too many policies nor move too much money."""
    share = evidence.limits.logged_share
    for topic, watched in _of_kind(evidence, "logged"):
        policies = _policies(evidence, topic)
        if not topic.field:  # All the cohort's logged changes together.
            yield from _too_much_money(evidence, topic, watched)
        elif topic.field == "cohort":
            moved = counted(watched.policies, "policy", "policies")
            cause = f"the log moves {moved} to another cohort. Their past stays, so they leave as terminations do"
            yield Raised("policy_changes", topic.cohort, [Cause("logged:cohort", cause, None, _named(watched))])
        elif _is_implausible(watched.policies, policies, share):
            field = topic.field.replace("_", " ")
            cause = f"the log changes the {field} of {watched.policies:,} of {policies:,} policies"
            yield _raised("policy_changes", evidence, topic, watched, cause)


def _too_much_money(evidence: Evidence, topic: "Topic", watched: "Watched") -> Iterator[Raised]:
    valued = evidence.valued[topic.cohort]
    of_a_few_policies = _AVERAGE_POLICIES * valued.threshold_base / _policies(evidence, topic)
    limit = evidence.limits.logged_multiple * valued.threshold + of_a_few_policies
    amount = _amortization(evidence, topic, watched)
    if abs(amount) <= limit:
        return
    items = []
    size_of_field = {}
    for part, changes in _of_kind(evidence, "logged"):
        if part.cohort == topic.cohort and part.field:
            items += _items(evidence, part, changes)
            size_of_field[part.field] = abs(_amortization(evidence, part, changes))
    items.sort(key=lambda item: -abs(item.amount or 0.0))
    main_field = max(size_of_field, key=size_of_field.__getitem__)
    changed = counted(watched.policies, "policy", "policies")
    cause = f"logged changes to {changed} move the net asset by {money(-amount)}"
    causes = [Cause(f"logged:{main_field}", cause, amount, items)]
    yield Raised("policy_changes", topic.cohort, causes, amount, limit, evidence.basis)


def routine_fields(evidence: Evidence) -> Iterator[Raised]:
    for topic, watched in _of_kind(evidence, "doubtful"):
        if abs(_amortization(evidence, topic, watched)) > (threshold := evidence.valued[topic.cohort].threshold):
            cause = f"{counted(watched.policies, 'policy', 'policies')} {_doubt(topic.field)}"
            yield _raised("routine_fields", evidence, topic, watched, cause, threshold)
    for topic, watched in _of_kind(evidence, "new_status"):
        policies = _policies(evidence, topic)
        if _is_implausible(watched.policies - _A_FEW, policies, evidence.limits.status_share):
            cause = f"{watched.policies:,} of {policies:,} policies changed status"
            yield _raised("routine_fields", evidence, topic, watched, cause)


def _doubt(field: str) -> str:
    return _DOUBTS.get(field, f"changed {field.replace('_', ' ')} by more or less than the product's terms give")


def interest_by_policy(evidence: Evidence) -> Iterator[Raised]:
    """A rate that was wrong already, or from the first close, shows in the interest that the policy is really given."""
    for topic, watched in _of_kind(evidence, "interest"):
        valued = evidence.valued.get(topic.cohort)
        if valued and (amount := round(watched.change.gp, 2)) > valued.threshold:
            items = [
                Item(policy_id, f"credited_rate {rate:g}, interest {of_a_record(interest)}", round(gap.gp, 2))
                for policy_id, rate, interest, gap in watched.examples
            ]
            cause = f"the interest of {counted(watched.policies, 'policy', 'policies')} is not what credited_rate gives"
            causes = [Cause("routine:credited_rate", cause, amount, items)]
            yield Raised("routine_fields", topic.cohort, causes, amount, valued.threshold)


def _of_kind(evidence: Evidence, kind: str) -> Iterator[tuple["Topic", "Watched"]]:
    policies = evidence.independent.policies
    watched = policies.by_policy.watched if policies else {}
    return (
        (topic, watched[topic])
        for topic in sorted(watched)
        if topic.kind == kind and topic.cohort in evidence.estimates
    )


def _policies(evidence: Evidence, topic: "Topic") -> int:
    assert evidence.independent.policies
    return evidence.independent.policies.by_policy.exposures[topic.cohort].policies


def _is_implausible(changed: int, policies: int, share: float) -> bool:
    return changed > max(share * policies, min(_A_FEW, max(policies / 2, 1)))


def _amortization(evidence: Evidence, topic: "Topic", watched: "Watched") -> float:
    """What the changes add to it, by valuing the estimated position without them."""
    position = evidence.estimates[topic.cohort].position
    return round(position.moved(future=watched.change * -1).net_asset - position.net_asset, 2)


def _items(evidence: Evidence, topic: "Topic", watched: "Watched") -> list[Item]:
    rates = evidence.estimates[topic.cohort].rates
    field = topic.field
    return [
        Item(
            policy_id,
            f"{field} {of_a_record(old, field)} -> {of_a_record(new, field)}",
            round(-rates.effect(present=change), 2),
        )
        for policy_id, old, new, change in watched.examples
    ]


def _named(watched: "Watched") -> list[Item]:
    return [Item(example.policy_id, f"{example.old} -> {example.new}") for example in watched.examples]


def _raised(
    control: str, evidence: Evidence, topic: "Topic", watched: "Watched", cause: str, threshold: float | None = None
) -> Raised:
    amount = _amortization(evidence, topic, watched)
    kind = "logged" if control == "policy_changes" else "routine"
    causes = [Cause(f"{kind}:{topic.field}", cause, amount, _items(evidence, topic, watched))]
    return Raised(control, topic.cohort, causes, amount, threshold, evidence.basis)
