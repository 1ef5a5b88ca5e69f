"""Explains a member's standing under the default policy. Ordinary users read these sentences."""

from collections.abc import Iterator

from fairness.accounting import reputation
from fairness.community import Community
from fairness.default import circle
from fairness.default.waiting import time_to_service
from fairness.paper.explain import amount, given_up_words


def explanation(community: Community, member: str, now: float) -> Iterator[str]:
    """Yield sentences that say whether the member is served, and then why."""
    credit, rules, record = community.credit, community.rules, community.records[member]
    balance = credit.balance(member, now)
    if balance > 0:
        yield (
            f"Every request of yours is served: you can download {amount(balance)} more "
            "before you need to upload anything."
        )
    elif circle.covers(community, member, now):
        yield (
            f"Every request of yours is served: you share files, and in a network of up to {rules.circle} "
            f"members that is enough. In a larger network you would be {amount(-balance)} short."
        )
    else:
        yield (
            f"You are past your {amount(rules.allowance)} allowance of free downloads and are "
            f"{amount(-balance)} short, so your requests are refused."
        )
    yield (
        f"Allowance: {amount(max(credit.allowance_left(member, now), 0))} of {amount(rules.allowance)} "
        "is left. You can use it without uploading, and it refills by up to "
        f"{amount(rules.allowance * 86400 / rules.refill)} a day."
    )
    if others := len(community.members.household(member)) - 1:
        yield (
            f"You share that allowance, and any debt, with {others} other "
            f"{'member' if others == 1 else 'members'} who joined from your network address."
        )
    yield (
        f"Credit: {amount(max(credit.earned(member, now), 0))}. You earn credit by uploading. In all, you "
        f"have uploaded {amount(record.good_uploads)} and downloaded {amount(record.charged)}."
    )
    if (owed := credit.owed(member, now)) >= 1:
        yield (
            f"You owe {amount(owed)} for downloads. That already counts against you, and is paid "
            "automatically from your allowance and credit."
        )
    if unfinished := _unfinished(community, member):
        yield f"{amount(unfinished)} of unfinished downloads already counts as downloaded."
    yield from given_up_words(community.lapses(member, now))
    if (unsigned := credit.held(member, now) - record.promised) >= 1:
        yield (
            f"{amount(unsigned)} counts as downloaded because other members sent it to you, "
            "although your peer never confirmed that it arrived."
        )
    yield from _reputation(community, member, now)


def _unfinished(community: Community, member: str) -> int:
    """Return the bytes that count as taken for downloads that the member could still cancel."""
    given_up = sum(community.admissions[key].promised for key in community.admissions.released(member))
    return community.records[member].promised - given_up


def _reputation(community: Community, member: str, now: float) -> Iterator[str]:
    votes = community.votes.received(member, now)
    if bad_uploads := community.records[member].bad_uploads:
        yield f"{amount(bad_uploads)} of your uploads was rated corrupt or fake."
    if reputation.has_bad_record(votes):
        yield (
            "Others download from you only as a last resort, because of complaints. Each member has up to one "
            f"vote on you: {votes.fault:.1f} votes say that you send bad files, {votes.unserved:.1f} say that "
            f"you do not send the files that you share, and {votes.praise:.1f} are in your favour."
        )
    if community.votes.credibility(member) < reputation.CREDIBLE:
        yield "Your ratings hardly count, because you complained about most of the members you downloaded from."


def advice(community: Community, member: str, now: float) -> Iterator[str]:
    """Yield sentences that say how the member can improve its standing."""
    bad_record = reputation.has_bad_record(community.votes.received(member, now))
    if bad_record:
        yield "Stop sharing the files that were rated fake, and serve what you share. Complaints fade with time."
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
            "of uploads would do."
            + ("" if bad_record else " While you are short, others are sent to you first for your files.")
        )
    if unfinished := _unfinished(community, member):
        yield f"Cancel unfinished downloads that you do not need: up to {amount(unfinished)} would stop counting."
    if time_to_service(community, member, now) is None:
        yield "Waiting alone will not be enough."
