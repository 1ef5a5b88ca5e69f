"""Defines and builds the responses about searches and other members' folders."""

from pydantic import BaseModel

from nodekit.text import counted
from p2pnode.search.disguises import is_disguised
from protocol.magnet import Magnet
from protocol.messages import Entry, Provider, Result, Subfolder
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


class SearchView(BaseModel):
    results: list[ResultView]
    partial: bool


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
    view = ResultView(**dict(file(found)), number=number, providers=found.providers)
    if found.rated_fake:
        view.warnings.append(f"rated fake by {counted(found.rated_fake, 'member')}")
    return view
