"""Defines the messages that tell a member its standing, and why a request was refused."""

import msgpack
from blake3 import blake3
from pydantic import Field

from protocol.fields import (
    Count,
    FileId,
    Real,
    Seconds,
    Struct,
    Text,
    Word,
)
from protocol.limits import MAX_NAMED_LOANS
from protocol.messages.base import Message
from protocol.records import Signed

NEVER = 100 * 365 * 86400.0  # a refusal's `retry_after` when waiting will not help


class Standing(Struct):
    service_probability: Real
    authenticity: Real
    credibility: Real
    contribution: Real
    availability: Real
    involvement: Real
    uploaded: Count
    downloaded: Count
    allowance_left: Count
    balance: int
    cooldown_left: Seconds
    explanation: list[Text]
    advice: list[Text]


class NamedLoan(Struct):
    file: FileId
    owed: Count
    left: Seconds  # for how long the member must still share the file while it is online


class Loans(Struct):
    """The loans that a member is working off. `unnamed` is the total owed for those that are not in `named`."""

    named: list[NamedLoan] = Field(max_length=MAX_NAMED_LOANS)
    unnamed: Count


def digest_of(standing: Standing, loans: Loans | None) -> bytes:
    """Return the hash by which a signed record vouches for the sentences and loans that are sent with it."""
    named = [[loan.file, loan.owed, loan.left] for loan in loans.named] if loans else []
    parts = [standing.explanation, standing.advice, named, loans.unnamed if loans else 0]
    return blake3(msgpack.packb(parts)).digest(16)


class Refusal(Message):
    """Says that a request was refused.

    `reason` is `draw` if the policy decided against it, or `cooldown` if it came too soon after a refusal.
    """

    type_code = 0x50
    reason: Word
    retry_after: Seconds
    standing: Standing


class RecordRequest(Message):
    type_code = 0x51


class RecordUpdate(Message):
    """A member's signed REP record and its present standing. The supernode also sends it unasked."""

    type_code = 0x52
    record: Signed
    standing: Standing
    loans: Loans | None = None
