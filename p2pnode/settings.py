"""Declares the peer's settings, with their defaults and limits."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, ByteSize, Field, field_validator

from fairness.monitoring import MonitorRules
from fairness.reciprocity import ReciprocityRules
from fairness.scheduling import SchedulerName
from nodekit.cli.output import absolute
from nodekit.config.loading import Section
from nodekit.config.settings import AddressSetting, lowered
from nodekit.config.units import Duration, Size, parse_duration
from p2pnode.embedded import HostSettings
from protocol.fields import Name
from protocol.limits import MAX_PARTNERS, MAX_SOURCES
from protocol.router import MAX_NEIGHBOURS

ENVIRONMENT_PREFIX = "P2PNODE_"
SearchMode = Literal["auto", "supernode", "mesh"]


def _folder_name(value: object) -> object:
    if isinstance(value, str) and (not value or "\0" in value):
        raise ValueError("expected the path of a folder")
    return value


class ShareSettings(Section):
    downloads: bool = True
    clutter: bool = False
    watch: bool = True
    rescan: Duration = Field(default=600.0, gt=0)
    settle: Duration = 1.0


class TransferSettings(Section):
    upload_limit: Size = ByteSize(0)
    download_limit: Size = ByteSize(0)
    upload_slots: int = Field(default=8, ge=1, le=256)
    upload_queue: int = Field(default=128, ge=0, le=10_000)
    scheduler: Annotated[SchedulerName, BeforeValidator(lowered)] = "standing"
    min_credibility: float = Field(default=0.0, ge=0, le=1)
    sources: int = Field(default=4, ge=1, le=MAX_SOURCES)
    partners: int = Field(default=6, ge=0, le=MAX_PARTNERS)
    stall_timeout: Duration = Field(default=10.0, ge=1, le=3600)


class SearchSettings(Section):
    mode: Annotated[SearchMode, BeforeValidator(lowered)] = "auto"


class MeshSettings(Section):
    neighbours: int = Field(default=4, ge=1, le=MAX_NEIGHBOURS)
    patience: Duration = Field(default=1.0, gt=0, le=5)
    link_rate: int = Field(default=500, ge=1)


class MonitorSettings(MonitorRules):
    _durations = field_validator("ration", mode="before")(parse_duration)
    _names = field_validator("policy", mode="before")(lowered)


class ReciprocitySettings(ReciprocityRules):
    portion: Size = ByteSize(256 << 20)
    _names = field_validator("bootstrap", "opinions", mode="before")(lowered)


class PeerSettings(HostSettings):
    name: Name | None = None
    supernode: AddressSetting = None
    downloads: Annotated[Path, BeforeValidator(_folder_name), AfterValidator(absolute)] | None = None
    shares: ShareSettings = ShareSettings()
    transfer: TransferSettings = TransferSettings()
    search: SearchSettings = SearchSettings()
    mesh: MeshSettings = MeshSettings()
    monitor: MonitorSettings = MonitorSettings()
    reciprocity: ReciprocitySettings = ReciprocitySettings()
