"""Lists the files and folders that systems and programs leave behind, and that are not shared by default.

Names are compared in lower case. A name is listed only if people are unlikely to give it to a file of their
own. For that reason `*.lock`, `*.tmp` and a plain `Trash` are not listed.
"""

import re

BIN = "recycle bin"
SYSTEM = "system file"
THUMBNAILS = "thumbnail cache"
LOCK = "lock file"
UNFINISHED = "unfinished download"
CLUTTER_KINDS = BIN, SYSTEM, THUMBNAILS, LOCK, UNFINISHED

_NAMES_BY_REASON = {
    BIN: [
        *("$recycle.bin", ".trash", ".trashes", ".recycle", ".recycle.bin", ".recyclebin"),
        *("#recycle", "@recycle", ".@recycle", "@recycle.bin", "network trash folder", ".stversions"),
    ],
    SYSTEM: [
        # Windows
        *("system volume information", "desktop.ini", "pagefile.sys", "hiberfil.sys", "swapfile.sys"),
        *("dumpstack.log.tmp", "config.msi", "$winreagent", "$sysreset", "$windows.~bt", "$windows.~ws"),
        # macOS
        *(".ds_store", ".spotlight-v100", ".fseventsd", ".temporaryitems", ".documentrevisions-v100"),
        *(".appledouble", ".appledb", ".appledesktop", ".apdisk", ".volumeicon.icns", ".localized"),
        *(
            "__macosx",
            "temporary items",
            "icon\r",
            "thevolumesettingsfolder",
            ".com.apple.timemachine.donotpresent",
        ),
        # Linux, Android and programs that synchronise folders
        *("lost+found", "lost.dir", ".directory", ".stfolder", ".dropbox.cache"),
        # Synology, QNAP, and the snapshots of other file servers
        *("#snapshot", "@tmp", "@sharebin", "@synoresource", "@synoeastream", ".synologyworkingdirectory"),
        *("@recently-snapshot", ".@__qini", ".@qsync", ".@upload_cache", "@transcode", ".streams"),
        *(".snapshot", ".snapshots", "~snapshot", ".zfs"),
    ],
    THUMBNAILS: [
        *("thumbs.db", "thumbs.db:encryptable", "ehthumbs.db", "ehthumbs_vista.db", ".thumbnails"),
        *("@eadir", ".@__thumb", "@__thumb", ".wdmc", ".sh_thumbnails"),
    ],
}
_NAMES = {name: reason for reason, names in _NAMES_BY_REASON.items() for name in names}

# These apply to files only.
_EXTENSIONS = {
    **dict.fromkeys(("crdownload", "crswap", "part", "partial", "opdownload", "fdmdownload"), UNFINISHED),
    **dict.fromkeys(("!qb", "!ut", "!bt", "bc!", "!sync", "aria2", "ytdl", "dctmp", "filepart"), UNFINISHED),
    **dict.fromkeys(("xltd", "az!", "jc!", "ob!", "downloading"), UNFINISHED),
    **dict.fromkeys(("laccdb", "idlk", "dwl", "dwl2"), LOCK),
}

# Safari keeps an unfinished download in a folder with this extension. Files that have it are parts of saved
# web pages.
_SAFARI = "download"

# Older versions of Windows write these in capitals. `Recycler` is an album.
_BINS_IN_CAPITALS = ("RECYCLER", "RECYCLED")

_SHAPE_STARTS = (".", "~", "#", "found.", "incomplete")
_SHAPES = [
    (re.compile(shape, re.DOTALL), reason)
    for shape, reason in [
        (r"\.trash-\d+", BIN),
        (r"\._.+|\.fuse_hidden[0-9a-f]+|\.nfs[0-9a-f]{16,}|\.smbdelete\w+|found\.\d{3}", SYSTEM),
        # Microsoft Office, LibreOffice, Emacs and Vim
        (r"~\$.+\.(?:do[ct]|xl[satm]|p[op][ts]|vsd|rtf|od[tsp]|csv|txt)[xmb]?", LOCK),
        (r"\.~lock\..+#|\.#.+|\..+\.sw[nop]", LOCK),
        (r"[.~]syncthing[.~].+\.tmp|\.[0-9a-f]{40}\.parts|\.goutputstream-\w+", UNFINISHED),
        # Soulseek clients, yt-dlp, eMule and uTorrent
        (r"incomplete(?:~|[0-9a-f]{32}).+|.+\.part-frag\d+|.+\.part\.met(?:\.bak|\.backup)?", UNFINISHED),
        (r"~(?:utorrent|bittorrent)partfile_\w+\.dat", UNFINISHED),
        (r"~(?:wr[a-z]|df)[0-9a-f]+\.tmp|#.+\.\w+#", LOCK),
        (r".+[:\uf03a]zone\.identifier", SYSTEM),
    ]
]


def clutter_kind(name: str, is_folder: bool) -> str:
    """Return the kind of clutter that an entry with this name is, or "" if it is none."""
    if is_folder and name in _BINS_IN_CAPITALS:
        return BIN
    name = name.lower()
    if name in _NAMES:
        return _NAMES[name]
    stem, _, extension = name.rpartition(".")
    if stem and is_folder and extension == _SAFARI and "." in stem:
        return UNFINISHED
    if stem and not is_folder and extension in _EXTENSIONS:
        return _EXTENSIONS[extension]
    if name.startswith(_SHAPE_STARTS) or ".part" in name or name.endswith("zone.identifier"):
        return next((reason for shape, reason in _SHAPES if shape.fullmatch(name)), "")
    return ""
