"""Detects names that make a program look like a document, such as `film.mp4.exe`."""

from protocol.names import extension

_PROGRAMS = {
    *("apk", "bat", "cmd", "com", "exe", "hta", "jar", "js"),
    *("lnk", "msi", "pif", "ps1", "scr", "sh", "vbs"),
}
_DOCUMENTS = {
    *("avi", "flac", "m4a", "mkv", "mov", "mp3", "mp4", "ogg", "wav", "webm", "gif", "jpeg", "jpg", "png"),
    *("doc", "docx", "epub", "pdf", "ppt", "pptx", "txt", "xls", "xlsx", "7z", "iso", "rar", "zip"),
}


def is_disguised(name: str) -> bool:
    return extension(name.rstrip(". ")) in _PROGRAMS and (
        extension(name.rstrip(". ").rpartition(".")[0].rstrip()) in _DOCUMENTS or "\u202e" in name
    )
