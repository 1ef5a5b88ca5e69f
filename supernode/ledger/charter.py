"""Keeps the charter: the network's name and the settings that all its supernodes share."""

import logging
from collections.abc import Collection

from fairness import Rules, make_policy
from fairness.lending.upgrade import begin_lending
from supernode.ledger.entries import Charter
from supernode.ledger.ledger import OPEN_INVITE, Ledger
from supernode.settings import NetworkSettings

log = logging.getLogger(__name__)

_KEY = "network"


def _lends(charter: Charter) -> bool:
    rules = charter.fairness
    return bool(rules.get("lending")) and (rules.get("policy"), rules.get("service")) == ("default", "policy")


class Charters:
    """Writes this supernode's settings into the charter, and applies the charter's fairness rules here.

    The founder writes all its settings at each start. Any other supernode changes only the settings that its
    operator has set explicitly.
    """

    def __init__(
        self,
        ledger: Ledger,
        settings: NetworkSettings,
        default_name: str,
        *,
        is_founder: bool,
        fixed_policy: bool,
    ) -> None:
        self._ledger = ledger
        self._settings = settings
        self._fixed_policy = fixed_policy
        self._own = Charter(
            settings.network_name or default_name,
            settings.admission,
            settings.fairness.model_dump(mode="json"),
            settings.join_requests,
        )
        self._is_founder = is_founder
        self._stated = False
        ledger.charter.watchers.append(self._follow)
        if is_founder or self.is_known:
            self._follow(_KEY)

    @property
    def is_known(self) -> bool:
        return _KEY in self._ledger.charter

    @property
    def current(self) -> Charter:
        return self._ledger.charter.get(_KEY, self._own)

    def _follow(self, _key: str) -> None:
        if self._stated:
            self._apply_rules()
        else:
            self._stated = True
            was_lending = not self.is_known or _lends(self.current)
            self._ledger.charter.set(_KEY, self._amended())
            self._apply_rules()
            if _lends(self.current) and not was_lending:
                log.info("lending begins: all debts are forgiven, and all allowances are refilled")
                begin_lending(self._ledger.community, self._ledger.now)

    def _apply_rules(self) -> None:
        closed = self._ledger.community.members.closed_invites
        (closed.discard if self.current.admission == "open" else closed.add)(OPEN_INVITE)
        known = {key: value for key, value in self.current.fairness.items() if key in Rules.model_fields}
        try:
            rules = Rules.model_validate({"lending": False} | known)  # the first release wrote no such key
        except ValueError:
            log.error("the network's fairness settings are from a newer version; upgrade this supernode")
            return
        if not self._fixed_policy and dict(rules) != dict(self._ledger.community.rules):
            log.info("following the network's fairness settings")
            self._ledger.change_policy(make_policy(rules))

    def _amended(self) -> Charter:
        own, current, settings = self._own, self.current, self._settings
        given: Collection[str] = own.fairness if self._is_founder else settings.fairness.model_fields_set
        if "lending" in given:  # the default refill time depends on it
            given = {*given, "refill"}
        stated = {"admission", "join_requests"} if self._is_founder else settings.model_fields_set
        return Charter(
            settings.network_name or current.name,
            (own if "admission" in stated else current).admission,
            current.fairness | {key: own.fairness[key] for key in given},
            (own if "join_requests" in stated else current).join_requests,
        )
