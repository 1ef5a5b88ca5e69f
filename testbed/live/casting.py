"""Which class of agent plays each group."""

from nodekit.errors import UsageError
from testbed.live.agent import Agent
from testbed.plugins import combined_class
from testbed.scenario import Scenario


def agent_class(scenario: Scenario, group: str) -> type[Agent]:
    behaviours = scenario.groups[group].behaviours
    for name, behaviour in behaviours.items():
        if behaviour.simulated_peer and not behaviour.live_agent:
            raise UsageError(
                f"groups.{group}.behaviours.{name}: it has no live_agent, so it can only be simulated"
            )
    return combined_class([each.live_agent for each in behaviours.values() if each.live_agent], Agent)
