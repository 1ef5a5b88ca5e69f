"""libtorrent on loopback, unencrypted, with every kind of discovery off."""

import contextlib
import multiprocessing
import time
from collections.abc import Iterator
from pathlib import Path

import libtorrent

from bench.harness import MIB, PATIENCE, wait_until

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
    """A v2 torrent with 1 MiB pieces, as p2pnode's are."""
    files = libtorrent.file_storage()
    libtorrent.add_files(files, str(path))
    torrent = libtorrent.create_torrent(files, MIB, flags=libtorrent.create_torrent.v2_only)
    libtorrent.set_piece_hashes(torrent, str(path.parent))
    return libtorrent.bencode(torrent.generate())


def _session():
    """The library's own preset for fast links."""
    return libtorrent.session(libtorrent.high_performance_seed() | SETTINGS)


def _add(session, torrent: bytes, folder: Path):
    parameters = libtorrent.load_torrent_buffer(torrent)
    parameters.save_path = str(folder)
    parameters.flags &= ~(libtorrent.torrent_flags.auto_managed | libtorrent.torrent_flags.paused)
    return session.add_torrent(parameters)


def _seed(torrent: bytes, folder: Path, pipe) -> None:
    session = _session()
    handle = _add(session, torrent, folder)
    wait_until(lambda: handle.status().is_seeding)
    pipe.send(session.listen_port())
    pipe.poll(10 * PATIENCE)


@contextlib.contextmanager
def seeding(torrent: bytes, folder: Path) -> Iterator[int]:
    """A seed in a process of its own. Yields its port."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_seed, args=(torrent, folder, theirs), daemon=True)
    process.start()
    try:
        yield ours.recv()
    finally:
        process.kill()
        process.join()


def download(torrent: bytes, folder: Path, port: int) -> float:
    """Seconds from the first byte to a verified file, which spares libtorrent its start-up timers."""
    session = _session()
    handle = _add(session, torrent, folder)
    handle.connect_peer(("127.0.0.1", port))
    wait_until(lambda: handle.status().total_payload_download)
    began = time.perf_counter()
    wait_until(lambda: handle.status().is_seeding)
    return time.perf_counter() - began
