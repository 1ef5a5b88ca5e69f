"""Runs the agents of one process, and defines the messages that this process exchanges with the driver."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from protocol.invites import Invite
from testbed.live.agent import Agent, Teammates
from testbed.live.agent_types import address_of, agent_class
from testbed.outcome import Outcome
from testbed.plan import Plan
from testbed.scenario import Scenario


class Setup(NamedTuple):
    scenario: Scenario
    seed: int
    invites: Mapping[str, str]  # by the names of the members
    keeps_credit: bool


class Cue(NamedTuple):
    """A command from the driver: one member is to perform one action at this scenario time."""

    time: float
    member: str
    action: str  # "join", "ask", "leave", or "wake" when the agent's alarm is due
    spare_invite: str | None = None


class Done(NamedTuple):
    """The reply to a Cue, with the agent's new state and the outcomes of any requests that ended."""

    sharing: float
    alarm: float | None
    used_invite: bool
    outcomes: Sequence[Outcome]


class AgentHost(Protocol):
    async def perform(self, cue: Cue) -> Done: ...


class AgentGroup:
    def __init__(self, setup: Setup, scratch: Path) -> None:
        self._plan = Plan(setup.scenario, setup.seed)
        self._invites = setup.invites
        self._scratch = scratch
        self._roles = {role.name: role for role in self._plan.roles}
        self._teammates = {group: Teammates([], setup.keeps_credit) for group in setup.scenario.groups}
        self._agents: dict[str, Agent] = {}

    async def perform(self, cue: Cue) -> Done:
        agent = self._agents.get(cue.member) or self._cast(cue.member)
        agent.spare_invite = spare = Invite.parse(cue.spare_invite) if cue.spare_invite else None
        outcomes = await agent.act(cue.time, cue.action)
        return Done(agent.member.sharing, agent.alarm, agent.spare_invite is not spare, outcomes)

    def _cast(self, name: str) -> Agent:
        plan, role = self._plan, self._roles[name]
        self._agents[name] = agent = agent_class(plan.scenario, role.group)(
            plan,
            role,
            self._scratch / name,
            Invite.parse(self._invites[name]),
            address_of(plan, role),
            self._teammates[role.group],
        )
        return agent

    async def close(self) -> None:
        for agent in self._agents.values():
            await agent.leave()
