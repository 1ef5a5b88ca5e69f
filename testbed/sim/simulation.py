"""Runs a scenario's timeline against one ledger and a simulated peer for each member."""

from fairness import Community, Gate, GlobalPolicy, Policy
from protocol.limits import TICKET_LIFETIME
from testbed.measuring.metrics import Collector, Measurement, Scores
from testbed.member import Member
from testbed.outcome import Outcome
from testbed.plan import Plan, stream
from testbed.plugins import combined_class
from testbed.policies import policy_named, pretrust
from testbed.scenario import Scenario
from testbed.sim.attachment import Attachment
from testbed.sim.borrowers import Borrowers
from testbed.sim.clock import Clock
from testbed.sim.index import Index
from testbed.sim.peer import SimulatedPeer
from testbed.sim.uplinks import Uplinks
from testbed.timeline import request_count, timeline

SCORINGS = 100  # how many times a run recomputes global trust scores, spread evenly over its requests


def simulate(scenario: Scenario, policy: str, seed: int) -> Measurement:
    """Simulate a scenario once, under the named policy and with this seed, and return its results."""
    return Simulation(Plan(scenario, seed), policy_named(policy, scenario.fairness)).run()


class Simulation:
    def __init__(self, plan: Plan, policy: Policy) -> None:
        self.plan = plan
        self.clock = Clock()
        self.community = Community(policy)
        self.gate = Gate(self.community, stream(plan.seed, "draws"), TICKET_LIFETIME)
        self.index = Index(plan.scenario.workload.found, stream(plan.seed, "searches"))
        self._requests = request_count(plan)
        self.collector = Collector(plan.roles, self._requests, self._scores, plan.files)
        self.listings = 0  # counts the providers that searches ranked and credited, which is most of the work
        self.borrowers = Borrowers(self)
        upload = plan.scenario.workload.upload
        self.uplinks = Uplinks(self, upload) if upload else None
        self._ties = stream(plan.seed, "ties")
        classes = {
            name: combined_class(
                filter(None, (each.simulated_peer for each in group.behaviours.values())), SimulatedPeer
            )
            for name, group in plan.scenario.groups.items()
        }
        self.listed_by_every_search: list[str] = []  # members whose junk matches every search
        self.peers: dict[str, SimulatedPeer] = {}  # a peer that changed its name is listed under each one
        self._attachment = Attachment(
            plan, self.clock, lambda member, has: self.peers[member].set_supernode(has)
        )
        for role in plan.roles:
            self.enrol(classes[role.group](self, Member(plan, role)))

    def enrol(self, peer: SimulatedPeer) -> None:
        self.peers[peer.name] = peer
        self.community.enrol(peer.name, peer.household())
        self.community.members.set_invite(peer.name, peer.invite())
        pretrust(self.community.policy, self.plan, peer.name, peer.name)

    def run(self) -> Measurement:
        for time, member, action in timeline(self.plan):
            self.clock.advance(time)
            match action:
                case "fail":
                    self._attachment.fail(int(member))
                case "recover":
                    self._attachment.recover(int(member))
                case "ask" if not self.peers[member].has_supernode:
                    self.record(Outcome(time, member, "unconnected"))
                case "ask":
                    self.peers[member].ask()
                case "join":
                    self.peers[member].join()
                case "leave":
                    self.peers[member].leave()
        while self.collector.outcomes < self._requests and self.clock.step():
            pass
        return self.collector.measurement()

    def list_providers(self, member: str, file: str) -> list[str]:
        """Return the providers that a served search lists, best first, and credit them for being listed."""
        providers = self.locate(member, file)
        junk = [other for other in self.listed_by_every_search if other != member and other not in providers]
        self.gate.found(member, [file] if providers else [], providers + junk)
        self.listings += len(providers)
        return providers

    def locate(self, member: str, file: str) -> list[str]:
        """Return the other members that are found to advertise the file, best first, without
        crediting them.
        """
        others = [provider for provider in self.index.search(file) if provider != member]
        return self.community.rank(others, self.clock.now, self._ties, member)

    def expire_tickets_later(self) -> None:
        """Schedule the expiry of an unused ticket, for the time at which a real supernode would notice it."""
        self.clock.after(TICKET_LIFETIME, lambda: self.gate.expire(self.clock.now))

    def record(self, outcome: Outcome) -> None:
        """Tell the downloader, the provider and the collector how a request ended."""
        downloader = self.peers[outcome.member]
        downloader.advertise(downloader.member.requested(outcome))
        downloader.plan_deletion()
        if outcome.provider is not None:
            provider = self.peers[outcome.provider]
            provider.advertise(provider.member.uploaded(outcome))
        self.collector.add(outcome)
        policy, between = self.community.policy, max(self._requests // SCORINGS, 1)
        if isinstance(policy, GlobalPolicy) and (self.collector.outcomes - 1) % between == 0:
            policy.board.refresh(self.community)
        # A real supernode empties these sets when it saves the ledger. Here they would only grow.
        self.gate.changed.clear()
        self.community.changed_pairs.clear()
        self.community.changed_opinions.clear()
        self.community.changed_loans.clear()

    def _scores(self) -> dict[str, Scores]:
        scores = {}
        for role in self.plan.roles:
            peer = self.peers[role.name]
            seen = self.community.standing(peer.name, self.clock.now)
            scores[role.name] = Scores(
                seen.authenticity, seen.credibility, seen.availability, seen.involvement, peer.member.sharing
            )
        return scores
