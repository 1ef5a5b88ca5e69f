"""Defines the messages that tell a member its standing, and why a request was refused."""

from protocol.fields import (
    Count,
    Real,
    Seconds,
    Struct,
    Text,
    Word,
)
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
