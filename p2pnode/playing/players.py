"""Starts a media player on an address.

The system's general opener would give any http address to a browser. So the desktop is asked for its player of
the file's type, and failing that, some well-known players are tried.
"""

import configparser
import os
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from nodekit.errors import UsageError, UserError, reason

# Each player's options make it show a window, even for audio, so that the user can stop it.
_KNOWN = {
    "mpv": ["--force-window"],
    "vlc": [],
    "celluloid": [],
    "haruna": [],
    "smplayer": [],
    "totem": [],
    "/Applications/VLC.app/Contents/MacOS/VLC": [],
    "ffplay": ["-autoexit"],
}
_WITHOUT_PLAYLISTS = {"ffplay"}
_URL_FIELDS = ("%u", "%U")  # in a desktop entry, these mark a program that takes addresses and not only files
_START_WAIT = 0.7  # seconds in which a player that cannot start has usually failed
_QUERY_TIMEOUT = 5.0


def start_player(url: str, media_type: str, *, is_playlist: bool) -> str | None:
    """Start a player that outlives this process, and return its name, or None if none could be started."""
    for name, command in _candidates(url, media_type, is_playlist):
        quiet = subprocess.DEVNULL
        try:
            player = subprocess.Popen(
                command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True
            )
            if player.wait(_START_WAIT) == 0:  # it has passed the address to a window that was open already
                return name
        except subprocess.TimeoutExpired:
            return name
        except OSError:
            continue
    return None


def chosen_player(command: str) -> list[str]:
    """Split the command that the user gave for a player. Raises UsageError if it cannot be run."""
    try:
        words = [command] if shutil.which(command) else shlex.split(command)
    except ValueError as error:
        raise UsageError(f"--player is not a command: {str(error).lower()}") from error
    if not words or not shutil.which(words[0]):
        raise UsageError(f"there is no program {words[0] if words else command!r} to play with")
    return words


def run_player(words: list[str], url: str) -> None:
    """Run the user's own player on this terminal, until it ends."""
    try:
        status = subprocess.call([*words, url])
    except OSError as error:
        raise UserError(f"cannot run {words[0]}: {reason(error)}") from error
    if status:
        raise UserError(f"{words[0]} ended with status {status}")


def _candidates(url: str, media_type: str, is_playlist: bool) -> Iterator[tuple[str, list[str]]]:
    if entry := _desktop_default(media_type):
        try:
            words = shlex.split(entry.get("Exec", ""))
        except ValueError:
            words = []
        # A browser may be the default for a type, and would only save a playlist.
        is_suitable = not (is_playlist and "WebBrowser" in entry.get("Categories", ""))
        if is_suitable and any(word in _URL_FIELDS for word in words):
            kept = (word for word in words if word in _URL_FIELDS or not word.startswith("%"))
            yield entry.get("Name", words[0]), [url if word in _URL_FIELDS else word for word in kept]
    for program, options in _KNOWN.items():
        if shutil.which(program) and not (is_playlist and program in _WITHOUT_PLAYLISTS):
            yield os.path.basename(program), [program, *options, url]


def _desktop_default(media_type: str) -> configparser.SectionProxy | None:
    """Return the desktop entry of the program that the user's desktop opens this type with."""
    try:
        query = ["xdg-mime", "query", "default", media_type]
        name = subprocess.run(query, capture_output=True, text=True, timeout=_QUERY_TIMEOUT).stdout.strip()
        folders = [
            platformdirs.user_data_dir(),
            *platformdirs.site_data_dir(multipath=True).split(os.pathsep),
        ]
        for folder in folders if name else ():
            entries = configparser.ConfigParser(interpolation=None, strict=False)
            if entries.read(Path(folder, "applications", name), "utf-8"):
                return entries["Desktop Entry"]
    except (OSError, ValueError, KeyError, subprocess.TimeoutExpired, configparser.Error):
        pass
    return None
