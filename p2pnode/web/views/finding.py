"""Defines and builds the responses about searches, what is new, and other members' folders."""

from pydantic import BaseModel

from nodekit.text import counted
from p2pnode.search.disguises import is_disguised
from p2pnode.search.results import Batch
from protocol.magnet import Magnet
from protocol.messages import Entry, FolderResult, Provider, Recent, Result, Subfolder
from protocol.messages.searching import SharedFolder
from protocol.paths import base_name


class FileView(BaseModel):
    id: str
    name: str
    path: str
    size: int
    magnet: str
    warnings: list[str]


class ResultView(FileView):
    number: int
    providers: list[Provider]
    tags: str | None
    forgiven: bool
    member: str  # a provider that has the file in `folder`
    folder: str


class SharedFolderView(BaseModel):
    number: int
    name: str
    path: str
    files: int
    size: int
    tags: str | None
    member: str  # a provider that has the folder at `path`
    target: str  # what to download


class FolderResultView(SharedFolderView):
    providers: list[Provider]
    forgiven: bool
    warnings: list[str]


class SearchView(BaseModel):
    """The files in `results` and the `folders` share one run of numbers, in the order of their rank."""

    id: int
    results: list[ResultView]
    folders: list[FolderResultView]
    partial: bool
    more: bool
    forgiven: bool
    notes: list[str]


class RecentFolderView(SharedFolderView):
    shared_by: str
    age: float | None
    latest: str | None
    fetchers: int


class RecentView(BaseModel):
    new: list[RecentFolderView]
    popular: list[RecentFolderView]
    partial: bool
    notes: list[str]


class FolderView(BaseModel):
    member: str
    path: str
    folders: list[Subfolder]
    files: list[FileView]


def file(entry: Entry) -> FileView:
    name = base_name(entry.path)
    return FileView(
        id=entry.file,
        name=name,
        path=entry.path,
        size=entry.size,
        magnet=str(Magnet(entry.file, entry.size, name)),
        warnings=["a program disguised as a document"] if is_disguised(name) else [],
    )


def result(number: int, found: Result) -> ResultView:
    view = ResultView(
        **dict(file(found)),
        number=number,
        providers=found.providers,
        tags=found.tags,
        forgiven=bool(found.forgiven),
        member=found.owner or found.providers[0].id,
        folder=found.path.rpartition("/")[0],
    )
    if found.rated_fake:
        view.warnings.append(f"rated fake by {counted(found.rated_fake, 'member')}")
    return view


def _shared_folder(number: int, folder: SharedFolder) -> SharedFolderView:
    return SharedFolderView(
        number=number,
        name=base_name(folder.path),
        path=folder.path,
        files=folder.files,
        size=folder.size,
        tags=folder.tags,
        member=folder.owner,
        target=f"{folder.owner}:{folder.path}",
    )


def _folder_result(number: int, found: FolderResult) -> FolderResultView:
    accusers = counted(found.rated_fake, "member")
    return FolderResultView(
        **dict(_shared_folder(number, found)),
        providers=found.providers,
        forgiven=bool(found.forgiven),
        warnings=[f"holds a file rated fake by {accusers}"] if found.rated_fake else [],
    )


def search(batch: Batch) -> SearchView:
    rows = batch.rows.items()
    return SearchView(
        id=batch.search,
        results=[result(number, each) for number, each in rows if isinstance(each, Result)],
        folders=[_folder_result(number, each) for number, each in rows if isinstance(each, FolderResult)],
        partial=batch.partial,
        more=batch.more,
        forgiven=any(each.forgiven for _, each in rows),
        notes=batch.notes,
    )


def recent(lists: Recent, notes: list[str]) -> RecentView:
    views = [
        RecentFolderView(
            **dict(_shared_folder(number, each)),
            shared_by=each.name,
            age=each.age,
            latest=each.latest,
            fetchers=each.fetchers,
        )
        for number, each in enumerate([*lists.new, *lists.popular], 1)
    ]
    return RecentView(
        new=views[: len(lists.new)], popular=views[len(lists.new) :], partial=lists.partial, notes=notes
    )
