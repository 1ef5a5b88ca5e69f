"""Turns a member's standing and loans into what a RecordUpdate states, and judges when that needs a new signature."""

import dataclasses
import heapq
from typing import NamedTuple

from fairness.community import Community
from fairness.lending.honouring import promise
from fairness.model.standing import Standing
from protocol import messages
from protocol.limits import MAX_BUNDLE_BYTES, MAX_NAMED_LOANS
from protocol.messages.standing import Loans, NamedLoan, digest_of
from protocol.records import MeshTerms, SignedStanding

SIGNED_ANEW_AFTER = 900.0  # seconds
_NOTICEABLE = 0.005  # the change in a score, or relative to an amount of bytes
_SCORES = "service_probability", "availability", "authenticity", "credibility", "contribution", "involvement"
_AMOUNTS = "balance", "owed", "allowance_left"


class Statement(NamedTuple):
    standing: messages.Standing
    loans: Loans | None
    figures: SignedStanding


def as_message(standing: Standing) -> messages.Standing:
    fields = {field.name: getattr(standing, field.name) for field in dataclasses.fields(standing)}
    amounts = {name: max(fields[name], 0) for name in ("uploaded", "downloaded")}
    return messages.Standing.model_validate(fields | amounts, strict=False)


def statement(community: Community, member: str, now: float) -> Statement:
    full, terms = community.standing(member, now), promise(community, member, now)
    standing, loans = as_message(full), loans_of(community, member, now)
    figures = SignedStanding(
        **standing.model_dump(include=set(SignedStanding.model_fields)),
        signed=now,
        owed=max(full.owed, 0),
        digest=digest_of(standing, loans),
        mesh=MeshTerms(**terms._asdict()) if terms else None,
    )
    return Statement(standing, loans, figures)


def loans_of(community: Community, member: str, now: float) -> Loans | None:
    """Return the loans that do not count against the member's balance yet.

    A loan that could be a bundle is never named, because the file that stands for a bundle must stay secret.
    """
    running = [(file, loan) for file, loan in community.lending.of(member) if loan.listed or loan.due > now]
    if not running:
        return None
    large = (each for each in running if each[1].size > MAX_BUNDLE_BYTES)
    named = dict(heapq.nlargest(MAX_NAMED_LOANS, large, key=lambda each: each[1].owed))
    term = community.rules.loan_term
    return Loans(
        named=[
            NamedLoan(file=file, owed=round(loan.owed), left=min(term * loan.owed / max(loan.taken, 1), 1e12))
            for file, loan in named.items()
        ],
        unnamed=round(sum(loan.owed for file, loan in running if file not in named)),
    )


def still_holds(old: SignedStanding, new: SignedStanding) -> bool:
    """Say whether the figures that were signed last are recent, and close enough to the present ones."""
    if new.signed - old.signed >= SIGNED_ANEW_AFTER or new.digest != old.digest:
        return False
    scores = [(getattr(old, name), getattr(new, name)) for name in _SCORES]
    amounts = [(getattr(old, name), getattr(new, name)) for name in _AMOUNTS]
    if old.mesh and new.mesh:
        scores.append((old.mesh.probability, new.mesh.probability))
        amounts.append((old.mesh.limit, new.mesh.limit))
    elif old.mesh or new.mesh:
        return False
    # A score that reaches or leaves 0 or 1 has changed noticeably, however small the step.
    return all(abs(a - b) < _NOTICEABLE and (a in (0, 1)) == (b in (0, 1)) for a, b in scores) and all(
        abs(a - b) <= _NOTICEABLE * abs(a) for a, b in amounts
    )
