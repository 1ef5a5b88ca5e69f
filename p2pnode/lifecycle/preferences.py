"""Shows the everyday settings, and changes them in `settings.toml` and in the running peer."""

import logging
import os
from collections.abc import Mapping
from operator import attrgetter

from pydantic import BaseModel

from nodekit.config.editing import change_file
from nodekit.config.environment import NESTING
from nodekit.config.loading import SETTINGS_FILE, gather, plain_key, read_toml, validate
from nodekit.errors import UsageError, UserError
from nodekit.storage.home import Remembered
from nodekit.web.routes import Request, route
from p2pnode import membership
from p2pnode.drives.monitor import Drives
from p2pnode.lifecycle.host import Host
from p2pnode.settings import ENVIRONMENT_PREFIX, PeerSettings
from p2pnode.startup import make_downloads_folder
from p2pnode.web.views.text import LocalText

log = logging.getLogger(__name__)

_LIMITS = ("transfer.upload_limit", "transfer.download_limit")  # these apply without a fresh start
_OF_THE_PEER = (
    "name",
    "downloads",
    *_LIMITS,
    "transfer.upload_slots",
    "shares.downloads",
    "shares.clutter",
    "promotion",
)
_OF_THE_SUPERNODE = ("network_name", "join_requests")
# A supernode applies these to whichever network it serves, so they must not follow its peer to the next one.
_OF_THE_NETWORK = (*_OF_THE_SUPERNODE, "admission")
_WRITTEN = "settings_from_the_page"  # the remembered list of the keys that were changed here

Value = bool | int | LocalText


class Changes(Request):
    changes: dict[str, bool | int | str]


class SettingsView(BaseModel):
    file: LocalText
    values: dict[str, Value]
    locked: dict[str, str]  # the environment variable that overrides a key


class Saved(SettingsView):
    restarting: bool  # the peer starts afresh to apply the changes, as `changing` in `network` shows
    notes: list[str]


def _key_of(override: str) -> str:
    return ".".join(map(plain_key, override.partition("=")[0].split(".")))


def _in_the_users_folder(typed: str) -> str:
    """Take a relative path as inside the user's home folder, since the daemon's working folder is out of sight."""
    if os.path.isabs(os.path.expanduser(typed)):
        return typed
    if typed.startswith("~"):
        raise UsageError(f"{typed} names no user's home folder; write ~/FOLDER for your own")
    return os.path.join("~", typed)


class Preferences:
    """`overrides` are the `KEY=VALUE` settings from the command line."""

    def __init__(self, host: Host, overrides: list[str]) -> None:
        self._host = host
        self._overrides = overrides
        self._file = host.home / SETTINGS_FILE
        host.watchers.append(self._follow_limits)

    def _values(self) -> dict[str, bool | int | str]:
        host, remembered = self._host, self._host.resources.remembered
        current = {key: attrgetter(key)(host.settings) for key in _OF_THE_PEER}
        current |= {"name": host.name, "downloads": remembered.get("downloads")}
        if host.node:
            limits = host.node.peer.limits
            current |= dict(zip(_LIMITS, (int(limits.upload.rate), int(limits.download.rate)), strict=True))
            if role := host.node.embedded.role():
                current |= dict(zip(_OF_THE_SUPERNODE, (role.network_name, role.join_requests), strict=True))
        return current | {key: int(current[key]) for key in _LIMITS}

    @route("GET", "/settings")
    async def settings(self) -> SettingsView:
        """Return the everyday settings as they apply now."""
        values, variables = self._values(), {name.upper(): name for name in os.environ}
        wanted = {key: f"{ENVIRONMENT_PREFIX}{key.replace('.', NESTING).upper()}" for key in values}
        locked = {key: variables[name] for key, name in wanted.items() if name in variables}
        return SettingsView(file=str(self._file), values=values, locked=locked)

    @route("POST", "/settings")
    async def change(self, body: Changes) -> Saved:
        """Change everyday settings at once, and write them to `settings.toml`. Its comments stay."""
        host, changes, view = self._host, body.changes, await self.settings()
        for key in changes:
            if key not in view.values:
                raise UsageError(f"{key} cannot be changed here; these can: {', '.join(view.values)}")
            if key in view.locked:
                raise UserError(
                    f"{key} is set by the environment variable {view.locked[key]}; change it there"
                )
        if isinstance(typed := changes.get("downloads"), str) and typed.strip():
            changes["downloads"] = _in_the_users_folder(typed)
        folder = self._checked(changes).downloads
        if "downloads" in changes and folder:
            if membership.moves_on_leaving(host.home, folder):
                raise UsageError(f"{folder} is for this peer's keys; choose another download folder")
            await make_downloads_folder(Drives(host.home, host.resources.remembered), folder)
        host.require_steady()
        before, flags = host.settings, [key for key in changes if key in map(_key_of, self._overrides)]
        self._write(changes)
        if host.node:
            limits = {key.partition(".")[2] for key in changes if key in _LIMITS}
            host.node.peer.limits.apply(**{key: getattr(host.settings.transfer, key) for key in limits})
        if restarting := bool(changes.keys() - set(_LIMITS)) and host.settings != before:
            host.restart()
        notes = [
            f"A flag of this run had set {key}. That flag wins again if you start with it." for key in flags
        ]
        return Saved(**dict(await self.settings()), restarting=restarting, notes=notes)

    def _others(self, changes: Mapping[str, object]) -> list[str]:
        return [each for each in self._overrides if _key_of(each) not in changes]

    def _checked(self, changes: Mapping[str, object]) -> PeerSettings:
        """Return the settings as they would be. Raises UsageError if a change, or the file, is wrong."""
        given = gather(PeerSettings, self._host.home, ENVIRONMENT_PREFIX, self._others(changes))
        validate(PeerSettings, given)
        for key, value in changes.items():
            section, _, name = key.rpartition(".")
            table = given.setdefault(section, {}) if section else given
            if value is None:
                table.pop(name, None)
            else:
                table[name] = value
        return validate(PeerSettings, given)

    def _write(self, changes: Mapping[str, object]) -> None:
        settings, remembered = self._checked(changes), self._host.resources.remembered
        if changes:
            change_file(self._file, changes)
        self._host.settings, self._overrides = settings, self._others(changes)
        remembered.note(**{_WRITTEN: sorted({*remembered.get(_WRITTEN, ()), *changes})})

    def rename(self, name: str | None) -> None:
        """Give the member a name before it joins. The file is changed only if a setting would undo that."""
        if name and name != self._host.name:
            if self._host.settings.name:
                self._write({"name": name})
            self._host.resources.remembered.set(name=name)

    def _of_the_network(self) -> dict[str, object]:
        written = read_toml(self._file) if self._file.exists() else {}
        return {key: written[key] for key in _OF_THE_NETWORK if key in written}

    def leave_network(self) -> None:
        """Leave, and set the network's settings aside with its supernode. The peer must not be running."""
        aside = membership.leave(self._host.home, self._host.resources.remembered)
        if not (aside / membership.SUPERNODE_FOLDER).exists():
            return
        self._overrides = self._others(dict.fromkeys(_OF_THE_NETWORK))
        try:
            Remembered(aside).set(settings=(stated := self._of_the_network()))
            self._write(dict.fromkeys(stated))
        except UserError as error:
            log.warning("the old network's name and way of admitting stay in the settings: %s", error)

    def bring_back(self, former: membership.Former) -> None:
        """Return to a former network, with its settings. The peer must not be running."""
        stated = Remembered(former.folder).get("settings", {})
        if stated and not stated.items() <= self._of_the_network().items():
            self._write(stated)
        membership.bring_back(self._host.home, self._host.resources.remembered, former)

    def _follow_limits(self) -> None:
        """Have `p2pnode limit` also change a limit that the page has put in the file, or that would come back."""

        def follow(rates: Mapping[str, int]) -> None:
            written = self._host.resources.remembered.get(_WRITTEN, ())
            changes = {key: rate for name, rate in rates.items() if (key := f"transfer.{name}") in written}
            try:
                if changes:
                    self._write(changes)
            except UserError as error:
                log.warning("the new limit holds only for this run: %s", error)

        if self._host.node:
            self._host.node.peer.limits.on_change = follow
