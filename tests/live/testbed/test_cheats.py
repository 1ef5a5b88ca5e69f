"""Every cheat's live agent against real daemons: it does try its trick, and gets no more than a free rider.

Files are all of one size and the allowance is 1.2 of them, so a member that gives nothing gets at most two:
one that its balance covers, and one on trust. That holds however requests overlap.
"""

import contextlib
from collections import Counter
from itertools import count

import pytest

from fairness import Community
from p2pnode.uploads.tickets import TicketChecker
from protocol.transfers import Denial
from supernode.members.standing import StandingSender
from testbed import load_scenario
from testbed.behaviours.cheats import CHEATS
from testbed.experiments import cheating
from testbed.experiments.experiment import Trial
from testbed.live import swarm
from testbed.live.agent import Agent
from testbed.live.agent_group import AgentGroup
from testbed.live.cheats.borrowing import ShirkingAgent
from testbed.live.cheats.providing import DecoyAgent
from testbed.plan import Plan
from testbed.scenario import Group
from testbed.timeline import timeline

pytestmark = pytest.mark.slow

FILE = 100_000_000
SMALL = ["files.count=24", "files.per_member=12", f"files.smallest={FILE}", f"files.largest={FILE}"]
SMALL += ["fairness.allowance=120MB", "fairness.circle=0", "workload.interval=5m"]
BRIEFER = {
    "retrier": {"tries": 3},
    "accuser": {"tickets": 3},
    "farmer": {"searches": 3},
    "ticket_hoarder": {"patience": 1500.0},
    "traitor": {"uploads": 0},
    "deleter": {"after": 1.0},
    "drifter": {"every": 300.0},
    "contributor": {"sharing": 0.0},
}
ASKERS = {"retry": 1, "link": 1, "folder": 1, "overdraft": 1, "no-receipts": 1}
FORGERS = {"ticket-reuse": 1, "ticket-forge": 1, "ticket-lend": 2, "replay": 1}
MANY_FACED = {"whitewash": 1, "whitewash-same": 1, "ticket-hoard": 1, "ticket-kite": 2, "ring-pump": 2}
PRETENDERS = {"farm": 2, "stuff": 1, "decoy": 3, "traitor": 1, "notify": 1, "phantom": 1, "no-feedback": 1}
BORROWERS = {"dorm-delete": 1, "dorm-token": 1, "dorm-vouch": 2, "dorm-drift": 1}


def behaviours_of(cheat):
    scenario = cheat.replace("dorm-", "dorm-cheat-") if cheat in BORROWERS else f"cheat-{cheat}"
    behaviours = load_scenario(scenario).groups["cheaters"].behaviours
    return {name: each.model_copy(update=BRIEFER.get(name)) for name, each in behaviours.items()}


def busy_seed(scenario):
    """The first at which every file can be had and every cheater asks three times, so that it is refused."""

    def is_busy(seed):
        plan = Plan(scenario, seed)
        asks = Counter(event.member for event in timeline(plan) if event.action == "ask")
        shared = {file for role in plan.roles if role.group == "honest" for file in role.files}
        cheaters = (role.name for role in plan.roles if role.group != "honest")
        return shared == plan.files.keys() and all(asks[name] >= 3 for name in cheaters)

    return next(filter(is_busy, count(1)))


class Run:
    """What came of a swarm, by group, with the supernode's own books."""

    def __init__(self, played, supernode):
        self.groups = played.measurement.metrics["groups"]
        self.rows = {row.group: row for row in played.groups}
        self.group_of = {id_: each.name.rpartition("-")[0] for id_, each in supernode.ledger.members.items()}
        self._records = supernode.ledger.community.records

    def files(self, group):
        return self.groups[group]["taken_per_invite"] / FILE

    def booked(self, group, counter):
        return sum(
            getattr(self._records[each], counter) for each, its in self.group_of.items() if its == group
        )

    def by_group(self, members):
        return Counter(self.group_of[member] for member in members)


@pytest.fixture
def play(monkeypatch):
    """Runs the daemons in this process, where a test can watch them."""
    supernodes, member_views = [], swarm.member_views
    monkeypatch.setattr(swarm, "member_views", lambda one: supernodes.append(one) or member_views(one))

    @contextlib.asynccontextmanager
    async def here(setup, scratch):
        agent_group = AgentGroup(setup, scratch)
        try:
            yield agent_group
        finally:
            await agent_group.close()

    async def play(cheats, policy="default", settings=()):
        members = sum(cheats.values()) + 4
        sizes = [f"population.members={members}", f"workload.requests={4 * members}"]
        groups = {
            name: Group(share=size / members, behaviours=behaviours_of(name)) for name, size in cheats.items()
        }
        scenario = load_scenario("cheat-none", [*SMALL, *sizes, *settings])
        scenario = scenario.model_copy(update={"groups": groups | {"honest": Group()}})
        return Run(
            await swarm.play(Trial(scenario, policy, busy_seed(scenario)), lambda _: None, here),
            supernodes[-1],
        )

    return play


@pytest.fixture
def calls(monkeypatch):
    """Notes something of each call of a method, and lets it go on."""

    def calls(owner, name, note):
        noted, method = [], getattr(owner, name)

        def noting(self, *arguments, **options):
            noted.append(note(*arguments))
            return method(self, *arguments, **options)

        monkeypatch.setattr(owner, name, noting)
        return noted

    return calls


def test_every_cheat_has_a_live_agent_that_plays_here():
    cheats = ASKERS | FORGERS | MANY_FACED | PRETENDERS | BORROWERS
    played = {name for cheat in cheats for name in behaviours_of(cheat)}
    assert played >= CHEATS.keys()
    assert [name for name, each in CHEATS.items() if not each.live_agent] == ["deleter"]  # it needs none
    assert cheats.keys() <= {*cheating.cheat_names(), *cheating.dorm_cheat_names()}


async def test_asking_otherwise_and_forging_get_nothing_more(play, calls, monkeypatch):
    denied, check = [], TicketChecker.check

    def checking(book, request, member, key):
        try:
            return check(book, request, member, key)
        except Denial:
            denied.append(member)
            raise

    monkeypatch.setattr(TicketChecker, "check", checking)
    presented = calls(StandingSender, "presented", lambda member, signed: (member, signed.pack()))
    run = await play(ASKERS | FORGERS)

    assert [cheat for cheat in ASKERS | FORGERS if not 1 <= run.files(cheat) <= 2] == []
    assert run.by_group(denied).keys() == {"ticket-reuse", "ticket-forge", "ticket-lend"}
    assert run.by_group(member for member, _ in set(presented))["replay"] >= 4
    assert run.rows["retry"].refused >= 3
    assert run.booked("no-receipts", "unreceipted") > 0 == run.booked("no-receipts", "good_downloads")


async def test_new_keys_rings_and_hoards_get_nothing_more(play):
    run = await play(MANY_FACED)

    assert [cheat for cheat in MANY_FACED if run.files(cheat) > 2] == []
    assert run.files("ticket-hoard") == 2
    assert run.groups["whitewash"]["authentic_downloads"] > 2  # for an invite each time
    assert run.rows["whitewash-same"].members > 1
    for cheat in ("ring-pump", "ticket-kite"):
        assert run.rows[cheat].gave > 0 == run.groups[cheat]["uploaded_per_member"]


async def test_a_new_key_gets_nothing_under_open_admission(play):
    run = await play({"whitewash-open": 1})
    assert (run.files("whitewash-open"), run.rows["whitewash-open"].members > 1) == (1, True)


async def test_pretending_and_accusing_get_nothing_more(play, calls):
    notifiers = calls(Community, "notify", lambda transfer, _now: transfer.downloader)
    excused = calls(DecoyAgent, "objection", lambda ticket: ticket.downloader)
    run = await play(PRETENDERS)

    assert [cheat for cheat in ("farm", "stuff", "notify", "phantom") if run.files(cheat) > 2] == []
    assert run.booked("farm", "available") > 0 < run.booked("stuff", "available")
    assert excused
    assert run.by_group(notifiers)["notify"] >= 3
    assert run.booked("phantom", "bad_downloads") >= 3
    assert run.booked("no-feedback", "good_downloads") > 0 == run.booked("no-feedback", "feedbacks")
    assert run.groups["traitor"]["given_per_invite"] == 0
    assert run.groups["honest"]["authentic_downloads"] > 0


TRUSTED_TOO_LONG = pytest.mark.xfail(
    strict=True,
    reason="a decoy lists what it borrows, and is lent more until several members have complained",
)


@pytest.mark.parametrize("policy", ["credit", pytest.param("default", marks=TRUSTED_TOO_LONG)])
async def test_a_decoy_gets_nothing_more(play, policy):
    assert (await play({"decoy": 1}, policy)).files("decoy") <= 2


async def test_the_cheats_against_lending_try_their_tricks(play, calls):
    changes = calls(Agent, "share", lambda change: change)
    excuses = calls(ShirkingAgent, "objection", lambda ticket: ticket.downloader)
    run = await play(BORROWERS)

    assert [cheat for cheat in ("dorm-delete", "dorm-token") if not 1 <= run.files(cheat) <= 2] == []
    assert any(change.removed for change in changes)
    assert run.rows["dorm-drift"].members > 1
    assert run.rows["dorm-vouch"].gave > 0 == run.groups["dorm-vouch"]["uploaded_per_member"]
    assert excuses


async def test_a_file_that_waits_for_loans_is_asked_for_again_by_the_scenarios_clock(play, calls):
    put_off = calls(Agent, "put_off", lambda file: file.name)
    run = await play({"pretend": 1}, settings=["workload.interval=1s"])
    assert put_off
    assert run.files("pretend") == 2
