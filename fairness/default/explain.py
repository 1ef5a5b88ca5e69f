"""The default policy's verdict on a member, in plain words."""

from collections.abc import Iterator

from fairness.accounting import reputation
from fairness.community import Community
from fairness.default import circle
from fairness.default.waiting import time_to_service
from fairness.paper.explain import amount, given_up_words


def explanation(community: Community, member: str, now: float) -> Iterator[str]:
    credit, rules, record = community.credit, community.rules, community.records[member]
    balance = credit.balance(member, now)
    if balance > 0:
        yield f"Every request of yours is served: you can take {amount(balance)} more before you must give."
    elif circle.covers(community, member, now):
        yield (
            f"Every request of yours is served: you share files, and among up to {rules.circle} members "
            f"that is enough. In a larger network you would be {amount(-balance)} short."
        )
    else:
        yield (
            f"You are past your {amount(rules.allowance)} allowance and {amount(-balance)} short, "
            "so your requests are refused."
        )
    yield (
        f"Allowance: {amount(max(credit.allowance_left(member, now), 0))} of {amount(rules.allowance)} "
        f"is left. It refills by up to {amount(rules.allowance * 86400 / rules.refill)} a day."
    )
    if mates := len(community.members.household(member)) - 1:
        yield f"You share that allowance, and any debt, with {mates} more who joined from your address."
    yield (
        f"Credit: {amount(max(credit.earned(member, now), 0))}. In all you gave "
        f"{amount(record.good_uploads)} and took {amount(record.charged)}."
    )
    if (owed := credit.owed(member, now)) >= 1:
        yield f"You owe {amount(owed)}, which is counted already, and is paid from allowance and credit."
    if unfinished := _unfinished(community, member):
        yield f"{amount(unfinished)} of unfinished downloads already counts as taken."
    yield from given_up_words(community.lapses(member, now))
    if (unsigned := credit.held(member, now) - record.promised) >= 1:
        yield f"{amount(unsigned)} that providers sent and you never signed for counts as taken."
    yield from _reputation(community, member, now)


def _unfinished(community: Community, member: str) -> int:
    """The bytes that count for downloads which the member could still cancel."""
    given_up = sum(community.admissions[key].promised for key in community.admissions.released(member))
    return community.records[member].promised - given_up


def _reputation(community: Community, member: str, now: float) -> Iterator[str]:
    votes = community.votes.received(member, now)
    if bad_uploads := community.records[member].bad_uploads:
        yield f"{amount(bad_uploads)} of your uploads was rated corrupt or fake."
    if reputation.has_bad_record(votes):
        yield (
            f"You are the last provider to be asked: {votes.fault:.1f} members' votes say that you send bad "
            f"files and {votes.unserved:.1f} that you do not serve, against {votes.praise:.1f} for you."
        )
    if community.votes.credibility(member) < reputation.CREDIBLE:
        yield "Your ratings hardly count, because you complained about most of your providers."


def advice(community: Community, member: str, now: float) -> Iterator[str]:
    bad_record = reputation.has_bad_record(community.votes.received(member, now))
    if bad_record:
        yield "Stop sharing the files that were rated fake, and serve what you share. Old votes fade."
    balance = community.credit.balance(member, now)
    if balance > 0 or circle.covers(community, member, now):
        return
    if community.time_to_lapse(member, now) is not None:
        yield "Wait until the downloads that were given up stop counting: that is enough."
        return
    if circle.is_small(community) and not bad_record:
        yield "Share files of your own (p2pnode share add FOLDER): in a network this small that is enough."
    else:
        yield (
            f"Share files that others want (p2pnode share add FOLDER) and stay online: {amount(-balance)} "
            "of uploads would do" + ("." if bad_record else ", and members who are short are asked first.")
        )
    if unfinished := _unfinished(community, member):
        yield f"Cancel unfinished downloads that you do not need: up to {amount(unfinished)} would stop counting."
    if time_to_service(community, member, now) is None:
        yield "Waiting alone will not be enough."
