"""Sums up who sent how many bytes to whom, in few enough flows for the operator's page to draw."""

from collections import Counter

from pydantic import BaseModel

from supernode.ledger.ledger import Ledger

NAMED = 12  # this many of the largest givers and takers are named, and the rest are grouped


class Party(BaseModel):
    """A member that sent or received bytes.

    If `id` is null, it stands for all the members not listed by name.
    """

    id: str | None
    name: str
    size: int


class Flow(BaseModel):
    giver: str | None
    taker: str | None
    size: int
    bad: int  # the part of `size` that was rated corrupt or fake


class Flows(BaseModel):
    givers: list[Party]
    takers: list[Party]
    flows: list[Flow]


def gather_flows(ledger: Ledger) -> Flows:
    pairs = [
        (giver, taker, pair.good_bytes + pair.bad_bytes, pair.bad_bytes)
        for (taker, giver), pair in ledger.community.pairs.items()
        if pair.good_bytes + pair.bad_bytes > 0 and giver in ledger.members and taker in ledger.members
    ]
    gave, took = Counter[str](), Counter[str]()
    for giver, taker, size, _ in pairs:
        gave[giver] += size
        took[taker] += size
    givers, takers = dict(gave.most_common(NAMED)), dict(took.most_common(NAMED))
    flows: dict[tuple[str | None, str | None], Flow] = {}
    for giver, taker, size, bad in pairs:
        key = giver if giver in givers else None, taker if taker in takers else None
        if key not in flows:
            flows[key] = Flow(giver=key[0], taker=key[1], size=0, bad=0)
        flows[key].size += size
        flows[key].bad += bad

    def parties(named: dict[str, int], everybody: Counter[str]) -> list[Party]:
        listed = [Party(id=each, name=ledger.members[each].name, size=size) for each, size in named.items()]
        if others := len(everybody) - len(named):
            listed.append(
                Party(id=None, name=f"{others:,} more", size=everybody.total() - sum(named.values()))
            )
        return listed

    return Flows(givers=parties(givers, gave), takers=parties(takers, took), flows=list(flows.values()))
