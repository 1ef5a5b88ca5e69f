"""Decides whether to serve a member on the mesh, by how likely that member is to help in return.

The decision itself is made by the Agent in `fairness.reciprocity`. This module connects the agent to the
mesh: it asks other members for their mesh opinions, gives its own, and stores the agent's history. The agent
judges each kind of file separately, and a file's kind follows from its extension.
"""

import asyncio
import time
from dataclasses import dataclass
from weakref import WeakValueDictionary

from pydantic import TypeAdapter

from fairness.reciprocity import Agent, History
from fairness.reciprocity.history import MAX_MEMBERS
from p2pnode.conduct import Conduct
from p2pnode.mesh.links.floods import Floods
from p2pnode.mesh.store import MeshStore
from p2pnode.settings import ReciprocitySettings
from protocol.mesh import Opinion, OpinionRequest
from protocol.names import extension

REFUSAL_HOLDS = 30.0  # seconds for which a refusal is repeated without asking for mesh opinions again
_SAVE_WITHIN = 5.0
_FORM = TypeAdapter(History)

_EXTENSIONS = {
    "audio": "aac aiff ape flac m4a m4b mp3 ogg opus wav wma",
    "video": "avi flv m4v mkv mov mp4 mpeg mpg srt ts webm wmv",
    "image": "avif bmp gif heic jpeg jpg png psd raw svg tif tiff webp",
    "document": "csv djvu doc docx epub html md mobi odp ods odt pdf ppt pptx rtf tex txt xls xlsx",
    "archive": "7z bz2 gz rar tar tgz xz zip zst",
    "software": "apk appimage deb dmg exe img iso jar msi rpm whl",
}
_KINDS = {suffix: kind for kind, suffixes in _EXTENSIONS.items() for suffix in suffixes.split()}

KINDS = (*_EXTENSIONS, "other")


def kind_of(path: str) -> str:
    return _KINDS.get(extension(path), "other")


@dataclass(slots=True)
class _Decided:
    """The latest decision about a member."""

    refusal: str | None
    when: float
    file: str
    bytes_left: int


class Reciprocity:
    def __init__(
        self, settings: ReciprocitySettings, floods: Floods, conduct: Conduct, store: MeshStore
    ) -> None:
        self.agent: Agent = Agent(settings, KINDS, store.keep("history", _FORM, lambda: self.agent.history))
        self._settings = settings
        self._floods = floods
        self._conduct = conduct
        self._store = store
        self._decided: dict[str, _Decided] = {}
        self._deciding: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def objection(self, member: str, file: str, path: str, size: int) -> str | None:
        """Return the reason for refusing this file to a member, or None to serve it.

        One decision to help covers a file however often its transfer is resumed. It also covers further
        files, up to `reciprocity.portion` bytes in all. Otherwise a folder of small files would at once use
        up the few favours that each member gets on trust.
        """
        async with self._deciding.setdefault(member, asyncio.Lock()):
            if last := self._decided.get(member):
                if last.refusal and time.monotonic() - last.when < REFUSAL_HOLDS:
                    return last.refusal
                if not last.refusal and (file == last.file or size <= last.bytes_left):
                    last.bytes_left -= size
                    return None
            if self.agent.wants_opinions(member):
                _, opinions = await self._floods.gather(OpinionRequest(member=member), Opinion)
                self.agent.hear(member, {witness: each.chances for witness, each in opinions.items()})
            ruling = self.agent.decide(member, kind_of(path))
            self._store.changed("history", _SAVE_WITHIN)
            refusal = None if ruling.helps else ruling.explanation
            self._decided.pop(member, None)
            self._decided[member] = _Decided(refusal, time.monotonic(), file, self._settings.portion - size)
            if len(self._decided) > MAX_MEMBERS:
                del self._decided[next(iter(self._decided))]
            return refusal

    def asked(self, provider: str, path: str, *, helped: bool) -> None:
        """Record whether a provider helped this peer. If it did, any refusal of that provider is lifted."""
        self.agent.needed(kind_of(path))
        self.agent.asked(provider, kind_of(path), helped)
        self._store.changed("history", _SAVE_WITHIN)
        if helped and (last := self._decided.get(provider)) and last.refusal:
            del self._decided[provider]

    async def opinion(self, _asker: str, request: OpinionRequest) -> Opinion | None:
        chances = self._conduct.opinion(request.member, self.agent.opinion(request.member))
        return Opinion(chances=chances) if chances else None
