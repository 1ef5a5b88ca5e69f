"""Chooses each group's agent class, each member's address, and whether joining needs an invite."""

from ipaddress import IPv4Address

from nodekit.errors import UsageError
from protocol.addresses import Address
from testbed.behaviours import Behaviour
from testbed.behaviours.cheats.borrowing import Drifter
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
    is_open = any(isinstance(each, Whitewasher) and each.invite == "none" for each in _behaviours(scenario))
    return "open" if is_open else "invite"


def address_of(plan: Plan, role: Role) -> Address:
    """Return the loopback address on which a member listens.

    Members get an address each only in scenarios in which some take new keys, so that households matter.
    Some systems have no loopback address other than 127.0.0.1.
    """
    if not any(isinstance(each, Whitewasher | Drifter) for each in _behaviours(plan.scenario)):
        return LOOPBACK
    return Address(str(_FIRST_OWN_ADDRESS + plan.roles.index(role)), 0)


def _behaviours(scenario: Scenario) -> list[Behaviour]:
    return [each for group in scenario.groups.values() for each in group.behaviours.values()]
