"""Tells a member in two sentences where it stands, and in a third what would help. Ordinary users read these."""

from fairness.accounting import reputation
from fairness.community import Community
from fairness.lending.availability import SAME_ADDRESS_FOR, answers_for, availability
from fairness.paper.explain import amount


def words(
    community: Community, member: str, probability: float, now: float, *, invite_abused: bool
) -> tuple[list[str], list[str]]:
    """Return the explanation and the advice. `probability` is the member's chance of a loan."""
    balance, rules = community.credit.balance(member, now), community.rules
    free, term = amount(max(balance, 0)), _hours(rules.loan_term)
    if probability >= 1:
        headline = "Every request of yours is served, for as long as you keep sharing what you download."
        return [headline, _being_shared(community, member, free, term, now)], []
    beyond = f"{probability:.0%} of files are served" if probability >= 0.005 else "downloads are refused"
    headline = (
        f"You can download {free} more. Beyond that, {beyond}." if balance >= 1 else f"For now, {beyond}."
    )
    cause, advice = _cause(community, member, term, now, invite_abused=invite_abused)
    return [headline, cause], [advice]


def _being_shared(community: Community, member: str, free: str, term: str, now: float) -> str:
    lending = community.lending
    if (missing := lending.missing_bytes(member, now)) >= 1:
        return f"{amount(missing)} of recent downloads is no longer shared, and is taken from your free downloads."
    if (owed := sum(loan.owed for _, loan in lending.of(member))) >= 1:
        return f"Please keep your recent downloads ({amount(owed)}) shared until you have been online for {term}."
    return f"You have {free} of free downloads left. After that, each download should stay shared for {term} online."


def _cause(
    community: Community, member: str, term: str, now: float, *, invite_abused: bool
) -> tuple[str, str]:
    """Return the main reason why the member is not always served, and the one thing that would help most."""
    rebuild = f"Download smaller files, and keep each shared for {term} online."
    if member in community.members.withholding:
        daily = amount(community.rules.allowance * 86400 / community.rules.refill)
        return (
            f"Your peer does not share what it downloads, so you get only what you upload and up to {daily} a day.",
            "Share your downloads: start p2pnode with the setting shares.downloads = true.",
        )
    factors, group = availability(community, member, now), answers_for(community, member, now)
    if factors.probability >= 1 and invite_abused:
        return (
            "Several others who joined with your invite took files and left, so you must first show that you share.",
            f"Download a small file and keep it shared for {term} online, or ask the operator to withdraw the invite.",
        )
    if len(group) > 1:
        began = community.records[member].first_download
        left = SAME_ADDRESS_FOR if began < 0 else began + SAME_ADDRESS_FOR - now
        return (
            "Somebody who joined from your network address did not share their downloads, and you are new here.",
            f"Wait: that stops counting against you {max(round(left / 60), 1)} minutes after you ask for a file.",
        )
    if factors.delivered < min(factors.kept, factors.solvent):
        votes = community.votes.received(member, now)
        if reputation.has_bad_record(reputation.Tally(votes.praise, votes.fault)):
            return (
                "Several members rated files from you as fake or corrupt.",
                "Stop sharing the files that are fake.",
            )
        return (
            "Several members asked you for files and did not get them.",
            "Run 'p2pnode doctor' to find out why.",
        )
    if (missing := community.lending.missing_bytes(member, now)) >= 1:
        return (
            f"{amount(missing)} of your recent downloads is no longer shared: it was deleted, moved or cancelled.",
            "Put those files back in a shared folder, or download them again.",
        )
    if (short := -community.credit.balance(member, now)) >= 1:
        return (
            f"You stopped sharing some downloads early, which left you {amount(short)} short.",
            "Share files that others want (p2pnode share add FOLDER), and stay online.",
        )
    return f"You stopped sharing many of your downloads before they had been shared for {term}.", rebuild


def _hours(seconds: float) -> str:
    unit, length = ("hour", 3600) if seconds >= 3600 else ("minute", 60) if seconds >= 60 else ("second", 1)
    count = f"{seconds / length:.3g}"
    return f"{count} {unit}{'' if count == '1' else 's'}"
