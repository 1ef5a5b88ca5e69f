"""Explains a member's standing under the published scheme. Ordinary users read these sentences."""

import math
from collections.abc import Iterator, Sequence

from pydantic import ByteSize

from fairness.model.admissions import Lapse
from fairness.model.record import Record
from fairness.model.rules import Rules
from fairness.paper.contribution import allowance_left, availability, contribution, involvement


def amount(size: float) -> str:
    return ByteSize(size).human_readable(separator=" ")


def given_up_words(given_up: Sequence[Lapse]) -> Iterator[str]:
    if size := sum(lapse.size for lapse in given_up):
        minutes = max(math.ceil(given_up[-1].seconds / 60), 1)
        yield (
            f"{amount(size)} of downloads that were given up still counts as downloaded, until the members "
            "who were sending them confirm that they have stopped. That usually takes seconds, but up to "
            f"{minutes} min if one of them cannot be reached."
        )


def explanation(
    record: Record, average: float, rules: Rules, now: float, given_up: Sequence[Lapse] = ()
) -> Iterator[str]:
    """Yield sentences that say how many of the member's requests are served, and then why."""
    score, left = contribution(record, average, rules), allowance_left(record, rules)
    if left >= 0:
        yield (
            f"Every request of yours is served: {amount(left)} of your {amount(rules.allowance)} allowance "
            "of free downloads is left. After that, your contribution score is the share of your requests "
            f"that are served. It is now {score:.0%}."
        )
    else:
        yield (
            f"You are past your {amount(rules.allowance)} allowance of free downloads, so your contribution "
            f"score decides: {score:.0%} of your requests are served."
        )
    yield (
        f"Availability (weight {rules.availability_weight:g} in the score): {record.available} of other "
        f"members' searches found your files. The average for members who are online is {average:.1f}."
    )
    yield (
        f"Involvement (weight {rules.involvement_weight:g} in the score): you have uploaded "
        f"{amount(record.good_uploads)} and downloaded {amount(record.charged)}."
    )
    if record.bad_uploads:
        yield f"{amount(record.bad_uploads)} of corrupt or fake uploads counts against you."
    if unfinished := record.promised - sum(lapse.size for lapse in given_up):
        yield f"{amount(unfinished)} of unfinished downloads already counts against the allowance."
    yield from given_up_words(given_up)
    if record.suspicious:
        yield (
            f"{record.suspicious} of your {record.feedbacks} ratings went against the reputation of the "
            "member who sent the file."
        )
    if now < record.delisted_until:
        yield (
            f"Your files are hidden for {math.ceil((record.delisted_until - now) / 60)} more minutes: "
            f"they were offered to others {record.hits} times, and you did not serve {record.notifies} times "
            "when asked for one."
        )


def advice(record: Record, average: float, rules: Rules) -> Iterator[str]:
    """Yield sentences that say how the member can raise its contribution."""
    if contribution(record, average, rules) >= 1:
        return
    if rules.availability_weight and availability(record, average) < 1:
        yield "Share files that others search for (p2pnode share add FOLDER), and stay online."
    if not rules.involvement_weight:
        return
    if involvement(record) < 0:
        yield "Stop sharing the files that were rated fake: your bad uploads outweigh your good ones."
    elif owed := max(record.charged - record.good_uploads + record.bad_uploads, 0):
        yield f"Let others download from you: {amount(owed)} more would match what you downloaded."
