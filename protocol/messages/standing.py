"""How a member is served."""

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
    """`reason` is `draw` or `cooldown`."""

    type_code = 0x50
    reason: Word
    retry_after: Seconds
    standing: Standing


class RecordRequest(Message):
    type_code = 0x51


class RecordUpdate(Message):
    """A signed REP record, and what the supernode makes of it now. Also sent unasked."""

    type_code = 0x52
    record: Signed
    standing: Standing
