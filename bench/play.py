"""Measures how soon a film can be played while it arrives from a provider that is limited to 2 MiB/s.

The film is an MP4 of 1 GiB with its index at the end. A longer film has a larger index, which a player must
read whole before it can start, so two lengths are measured. See docs/evaluation/playing.md.

python -m bench.play [--runs N] [--minutes N...]
"""

import argparse
import json
import math
import os
import shutil
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from bench.support.harness import MIB, peer, scratch_in, timed

FFMPEG = ["ffmpeg", "-nostdin", "-v", "error"]
GIVER = "--set", "fairness.allowance=1TB", "--set", "transfer.upload_limit=2MiB"
CLIP_SECONDS = 20
AUDIO_RATE = 128_000  # bits a second


def make_film(path: Path, size: int, seconds: int) -> Path:
    """Write a film of about `size` bytes and no fewer, by repeating a clip with a key frame every 2 s."""
    path.parent.mkdir(parents=True)
    clip, rate = path.parent.with_name("clip.mp4"), str(8 * size // seconds - AUDIO_RATE)
    picture = ["-f", "lavfi", "-i", "testsrc2=size=640x360:rate=25,noise=alls=30:allf=t"]
    sound = ["-f", "lavfi", "-i", "anoisesrc=sample_rate=48000", "-c:a", "aac", "-b:a", str(AUDIO_RATE)]
    coding = ["-c:v", "libx264", "-preset", "veryfast", "-g", "50", "-b:v", rate, "-maxrate", rate]
    subprocess.run(
        [*FFMPEG, *picture, *sound, *coding, "-bufsize", rate, "-t", str(CLIP_SECONDS), clip], check=True
    )
    repeats = math.ceil(size / clip.stat().st_size)
    subprocess.run([*FFMPEG, "-stream_loop", str(repeats), "-i", clip, "-c", "copy", path], check=True)
    os.utime(path, (time.time() - 60,) * 2)
    return path


def index_size(film: Path) -> int:
    """Return the size of the film's index, after checking that it is the file's last box."""
    with film.open("rb") as file:
        while head := file.read(8):
            size, kind = struct.unpack(">I4s", head)
            file.seek(size - 8, os.SEEK_CUR)
    if kind != b"moov":
        raise RuntimeError("the film's index is not at its end")
    return size


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def duration(source: str | Path) -> float:
    described = output_of("ffprobe", "-v", "error", "-show_format", "-show_streams", "-of", "json", source)
    return float(json.loads(described)["format"]["duration"])


def second_at(source: str | Path, position: float) -> str:
    """Decode one second of picture and sound, and return the checksums of its frames."""
    return output_of(*FFMPEG, "-ss", str(position), "-i", source, "-t", "1", "-f", "framecrc", "-")


def watch(film: Path, invite: str, file: str, folder: Path) -> dict[str, float]:
    """Play the film as a new member, and return the seconds that each step took."""
    length = duration(film)
    expected = second_at(film, length / 2)
    home, seen = folder / "taker", []
    play = [sys.executable, "-m", "p2pnode", "play", file, "--print", "--home", home]
    with peer(home, "--join", invite):
        seconds = {
            "play --print": timed(lambda: seen.append(output_of(*play).strip())),
            "ffprobe": timed(lambda: seen.append(duration(seen[0]))),
            "seek": timed(lambda: seen.append(second_at(seen[0], length / 2))),
        }
    if seen[1:] != [length, expected]:
        raise RuntimeError("the player saw something other than the film")
    return seconds


def measure(minutes: int, runs: int, scratch: Path) -> None:
    film = make_film(scratch / "share/film.mp4", 1024 * MIB, 60 * minutes)
    figures = defaultdict(list)
    with peer(scratch / "giver", "--share", str(film.parent), *GIVER) as giver:
        with peer(scratch / "finder", "--join", giver.invite()) as finder:
            file = finder.api.post("/search", text="film")["results"][0]["id"]
        os.sync()
        for _ in range(runs):
            with scratch_in(scratch) as folder:
                for step, taken in watch(film, giver.invite(), file, folder).items():
                    figures[step].append(taken)
    print(
        f"A film of {film.stat().st_size / MIB:,.0f} MiB and {duration(film) / 60:.0f} minutes, "
        f"with an index of {index_size(film) / MIB:.1f} MiB"
    )
    for step, each in figures.items():
        print(f"  {step:<14}{statistics.median(each):6.2f} s  ({min(each):.2f} to {max(each):.2f})")
    print(f"  the host's load was {os.getloadavg()[0]:.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--minutes", type=int, nargs="+", default=[30, 90], help="the films' lengths")
    options = parser.parse_args()
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        parser.error("install ffmpeg first")
    for minutes in options.minutes:
        with scratch_in(Path(tempfile.gettempdir())) as scratch:
            measure(minutes, options.runs, scratch)


if __name__ == "__main__":
    main()
