"""The kinds of file over which reciprocity reckons."""

from protocol.names import extension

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
