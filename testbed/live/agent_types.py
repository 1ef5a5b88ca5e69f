"""Chooses each group's agent class, each member's address, and whether joining needs an invite."""

from ipaddress import IPv4Address

from nodekit.errors import UsageError
from protocol.addresses import Address
from testbed.behaviours.cheats.identities import Whitewasher
from testbed.live.agent import Agent
from testbed.plan import Plan, Role
from testbed.plugins import combined_class
from testbed.scenario import Scenario

LOOPBACK = Address("127.0.0.1", 0)
_FIRST_OWN_ADDRESS = IPv4Address("127.1.0.1")


def agent_class(scenario: Scenario, group: str) -> type[Agent]:
    behaviours = scenario.groups[group].behaviours
    for name, behaviour in behaviours.items():
        if behaviour.simulated_peer and not behaviour.live_agent:
            raise UsageError(
                f"groups.{group}.behaviours.{name}: it has no live_agent, so it can only be simulated"
            )
    return combined_class([each.live_agent for each in behaviours.values() if each.live_agent], Agent)


def admission(scenario: Scenario) -> str:
    return "open" if any(each.invite == "none" for each in _whitewashers(scenario)) else "invite"


def address_of(plan: Plan, role: Role) -> Address:
    """Return the loopback address on which a member listens.

    Members get an address each only in scenarios with whitewashers, where households matter. Some systems
    have no loopback address other than 127.0.0.1.
    """
    if not _whitewashers(plan.scenario):
        return LOOPBACK
    return Address(str(_FIRST_OWN_ADDRESS + plan.roles.index(role)), 0)


def _whitewashers(scenario: Scenario) -> list[Whitewasher]:
    behaviours = (each for group in scenario.groups.values() for each in group.behaviours.values())
    return [each for each in behaviours if isinstance(each, Whitewasher)]
