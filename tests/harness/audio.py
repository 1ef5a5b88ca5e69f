"""Builds tiny audio files with tags."""


def mp3(artist, album, title):
    """Return an ID3v2.4 tag, followed by one silent frame. Each text must be shorter than 127 bytes."""
    frames = b"".join(
        name + _length(len(text.encode()) + 1) + b"\0\0\3" + text.encode()
        for name, text in [(b"TPE1", artist), (b"TALB", album), (b"TIT2", title)]
    )
    return b"ID3\4\0\0" + _length(len(frames)) + frames + b"\xff\xfb\x90\0".ljust(417, b"\0")


def _length(number):
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))
