"""Tells a member in two sentences where it stands, and in a third what would help. Ordinary users read these."""

import math

from fairness.accounting import reputation
from fairness.community import Community
from fairness.lending.availability import (
    SAME_ADDRESS_FOR,
    SMALL_FILE,
    answers_for,
    availability,
    delivered,
    dropped_bytes,
    is_recovering,
)
from fairness.lending.terms import RESERVE
from fairness.paper.explain import amount


def words(
    community: Community, member: str, probability: float, now: float, *, invite_abused: bool
) -> tuple[list[str], list[str]]:
    """Return the explanation and the advice. `probability` is the member's chance of a loan."""
    balance, term = community.credit.balance(member, now), _hours(community.rules.loan_term)
    if probability >= 1:
        headline = "Every request of yours is served, for as long as you keep sharing what you download."
        detail, advice = _being_shared(community, member, balance, term, now), []
    else:
        share = f"{min(probability, 0.99):.0%} of files are served"
        beyond = share if probability >= 0.005 else "downloads are refused"
        free = f"You can download {amount(balance)} more, and beyond that" if balance >= 1 else "For now,"
        headline = f"{free} {beyond}."
        detail, remedy = _cause(community, member, term, now, invite_abused=invite_abused)
        advice = [remedy]
    # `Community.standing` puts a sentence about a waiver first, which leaves room for the headline alone.
    return [headline] if probability < 1 and community.waiver(member, now) else [headline, detail], advice


def _being_shared(community: Community, member: str, balance: float, term: str, now: float) -> str:
    lending, rules = community.lending, community.rules
    if (missing := lending.missing_bytes(member, now)) >= 1:
        return f"{amount(missing)} of your recent downloads is not shared just now, and comes out of your balance."
    loans = [loan for _, loan in lending.of(member) if loan.owed >= 1]
    if loans:
        left = _hours(rules.loan_term * max(loan.owed / loan.taken for loan in loans))
        size = amount(sum(loan.taken for loan in loans))
        return f"Please keep your recent downloads ({size}) shared for another {left} online."
    if (free := balance - RESERVE * rules.allowance) >= 1:
        return f"The next {amount(free)} is free, and any download beyond that should stay shared for {term} online."
    return f"Each new download should stay shared for {term} online."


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
    if member in community.members.failed_check:
        return (
            "Your peer did not send a file that it lists when the supernode asked for a piece of it.",
            "Run 'p2pnode share rescan', and check that the drive with your downloads can be read.",
        )
    factors, group = availability(community, member, now), answers_for(community, member, now)
    if factors.probability >= 1 and invite_abused:
        return (
            "Several others who joined with your invite took files and left, so you must first show that you share.",
            f"Download a small file and keep it shared for {term} online, or ask the operator to withdraw the invite.",
        )
    if (
        len(group) > 1
        and not dropped_bytes(community, member, now)
        and delivered(community, member, now) >= 1
    ):
        began = community.records[member].first_download
        if len(answers_for(community, member, now + SAME_ADDRESS_FOR)) > 1 and began >= 0:
            return (
                "Several others who joined from your network address did not share, and you cannot be told apart.",
                "Ask the operator to exempt you, or to give you an invite of your own to join again with.",
            )
        wait = (
            f"{_hours(SAME_ADDRESS_FOR)} after you first ask for a file"
            if began < 0
            else f"in {_hours(began + SAME_ADDRESS_FOR - now)}"
        )
        return (
            "You are new here, and somebody else who joined from your network address did not share.",
            f"Wait, because that stops counting against you {wait}.",
        )
    if factors.delivered < min(factors.kept, factors.solvent):
        votes = community.votes.received(member, now)
        if reputation.has_record_of_fakes(votes):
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
            f"{amount(missing)} of your recent downloads is no longer shared, and counts against your balance.",
            "Put those files back in a shared folder (p2pnode share add FOLDER), or "
            "download them again if they are gone.",
        )
    if (short := -community.credit.balance(member, now)) >= 1:
        if is_recovering(community, member, 1, now):
            small = amount(SMALL_FILE * community.rules.allowance)
            return (
                f"You stopped sharing some downloads early, which left you {amount(short)} short.",
                f"Keep sharing what you have: files of up to {small} are served while the shortfall shrinks.",
            )
        return (
            f"You stopped sharing some downloads early, which left you {amount(short)} short.",
            "Share files that others want (p2pnode share add FOLDER), and stay online.",
        )
    return f"You stopped sharing many of your downloads before they had been shared for {term}.", rebuild


def _hours(seconds: float) -> str:
    """Return a duration in words, rounded up so that waiting for that long is always enough."""
    is_hours = seconds >= 7200 or seconds == 3600
    unit, length = ("hour", 3600) if is_hours else ("minute", 60) if seconds >= 120 else ("second", 1)
    count = max(math.ceil(round(seconds / length, 6)), 1)
    return f"{count} {unit}{'' if count == 1 else 's'}"
