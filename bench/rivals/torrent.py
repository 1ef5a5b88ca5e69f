"""Runs libtorrent on loopback or in a network namespace, unencrypted and with all peer discovery
turned off.
"""

import contextlib
import multiprocessing
import time
from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import libtorrent

from bench.support.harness import MIB, PATIENCE, wait_until

SETTINGS = {
    "listen_interfaces": "127.0.0.1:0",
    "outgoing_interfaces": "127.0.0.1",
    "enable_dht": False,
    "dht_bootstrap_nodes": "",
    "enable_lsd": False,
    "enable_upnp": False,
    "enable_natpmp": False,
    "enable_ip_notifier": False,
    "enable_incoming_utp": False,
    "enable_outgoing_utp": False,
    "in_enc_policy": int(libtorrent.enc_policy.disabled),
    "out_enc_policy": int(libtorrent.enc_policy.disabled),
    "allow_multiple_connections_per_ip": True,
}


def make_torrent(path: Path) -> bytes:
    """Return a v2 torrent of a file or a folder, with the same 1 MiB pieces as p2pnode."""
    files = libtorrent.file_storage()
    libtorrent.add_files(files, str(path))
    torrent = libtorrent.create_torrent(files, MIB, flags=libtorrent.create_torrent.v2_only)
    libtorrent.set_piece_hashes(torrent, str(path.parent))
    return libtorrent.bencode(torrent.generate())


def _session(host: str):
    """Start a session on this address, with libtorrent's own preset for fast links."""
    bound = {"listen_interfaces": f"{host}:0", "outgoing_interfaces": host}
    return libtorrent.session(libtorrent.high_performance_seed() | SETTINGS | bound)


def _add(session, torrent: bytes, folder: Path):
    parameters = libtorrent.load_torrent_buffer(torrent)
    parameters.save_path = str(folder)
    parameters.flags &= ~(libtorrent.torrent_flags.auto_managed | libtorrent.torrent_flags.paused)
    return session.add_torrent(parameters)


def _seed(torrent: bytes, folder: Path, host: str, pipe) -> None:
    session = _session(host)
    handle = _add(session, torrent, folder)
    wait_until(lambda: handle.status().is_seeding)
    pipe.send(session.listen_port())
    pipe.poll(10 * PATIENCE)


@contextlib.contextmanager
def seeding(torrent: bytes, folder: Path, host: str) -> Iterator[tuple[str, int]]:
    """Seed the torrent from a separate process, and yield the seed's address."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_seed, args=(torrent, folder, host, theirs), daemon=True)
    process.start()
    try:
        yield host, ours.recv()
    finally:
        process.kill()
        process.join()


def download(torrent: bytes, folder: Path, seed: tuple[str, int], host: str) -> float:
    """Download the torrent, and return the seconds from the first byte until the file is verified.

    Timing starts at the first byte so that libtorrent's start-up delays are not counted.
    """
    session = _session(host)
    handle = _add(session, torrent, folder)
    handle.connect_peer(seed)
    wait_until(lambda: handle.status().total_payload_download)
    began = time.perf_counter()
    wait_until(lambda: handle.status().is_seeding)
    return time.perf_counter() - began


def _host(number: int) -> str:
    """Return a separate loopback address for each member of a crowd.

    If they shared one address, libtorrent would mistake their connections for connections to itself.
    """
    return f"127.0.{1 + number // 250}.{1 + number % 250}"


def _limited_session(host: str, limit: int, *, rider: bool):
    """Start a session with default settings and an upload limit. A free rider's session uploads to nobody.

    libtorrent normally exempts loopback from rate limits, so the limit is applied to all addresses here.
    """
    choices = {
        "upload_rate_limit": limit,
        "listen_interfaces": f"{host}:0",
        "outgoing_interfaces": host,
        "listen_queue_size": 256,
    }
    session = libtorrent.session(
        SETTINGS | choices | ({"unchoke_slots_limit": 0, "allowed_fast_set_size": 0} if rider else {})
    )
    everybody = libtorrent.ip_filter()
    everybody.add_rule("0.0.0.0", "255.255.255.255", 1 << libtorrent.session.global_peer_class_id)
    session.set_peer_class_filter(everybody)
    return session


def crowd(original: Path, scratch: Path, limit: int, riders: list[bool]) -> tuple[dict[int, float], int, int]:
    """Run a flash crowd. `riders` says for each downloader whether it is a free rider.

    Return each downloader's seconds since the source's first byte, the bytes that the source sent, and the
    bytes that the free riders sent.
    """
    torrent = make_torrent(original)
    sessions = [_limited_session(_host(n), limit, rider=rider) for n, rider in enumerate((False, *riders))]
    source = _add(sessions[0], torrent, original.parent)
    handles = [_add(session, torrent, scratch / str(number)) for number, session in enumerate(sessions[1:])]
    downloading = libtorrent.torrent_status.downloading
    wait_until(
        lambda: source.status().is_seeding and all(each.status().state == downloading for each in handles)
    )
    for number, handle in enumerate(handles):
        for earlier in range(number + 1):
            handle.connect_peer((_host(earlier), sessions[earlier].listen_port()))
    wait_until(lambda: source.status().total_payload_upload)
    began, finished = time.perf_counter(), dict[int, float]()

    def all_finished() -> bool:
        time.sleep(0.25)
        for number, handle in enumerate(handles):
            if number not in finished and handle.status().is_seeding:
                finished[number] = time.perf_counter() - began
        return len(finished) == len(handles)

    wait_until(all_finished)
    leaked = sum(handle.status().total_payload_upload for handle in compress(handles, riders))
    return finished, source.status().total_payload_upload, leaked
