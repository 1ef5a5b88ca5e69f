"""Time and memory at the usual size of a job and at ten times that, once each."""

from bench.harness import MIB, Options, peer, random_file, random_tree, scratch_in, timed, usage
from bench.shares import share
from bench.transfer import GENEROUS, fetch


def _row(job: str, seconds: float, *peaks: int) -> None:
    print(f"  {job:<34}{seconds:8.2f} s", *(f"{peak // MIB:6} MiB" for peak in peaks), flush=True)


def growth(options: Options) -> None:
    print("Growth: time, and peak memory of the peer and of the founder, which is supernode and provider")
    for times in (options.scale, 10 * options.scale):
        with scratch_in(options.tmpfs) as scratch:
            file = random_file(scratch / "share/large.bin", int(512 * times) * MIB)
            with peer(scratch / "giver", "--share", str(file.parent), *GENEROUS) as giver:
                seconds, used = fetch(giver.invite(), file, scratch)
                _row(f"a file of {int(512 * times):,} MiB", seconds, used.peak, usage(giver.pid).peak)
        with scratch_in(options.tmpfs) as scratch:
            folder = random_tree(scratch / "share/music", int(10_000 * times), 16 << 10)
            with peer(scratch / "giver", "--share", str(folder.parent), *GENEROUS) as giver:
                seconds, used = fetch(giver.invite(), folder, scratch)
                _row(f"a folder of {int(10_000 * times):,} files", seconds, used.peak, usage(giver.pid).peak)
        with scratch_in(options.tmpfs) as scratch, peer(scratch / "founder") as founder:
            folder = random_tree(scratch / "share", count := int(100_000 * times), 100)
            with peer(scratch / "node", "--join", founder.invite()) as node:
                _row(
                    f"sharing {count:,} files",
                    share(node, folder),
                    usage(node.pid).peak,
                    usage(founder.pid).peak,
                )
                seconds = timed(lambda: (node.api.post("/shares/rescan"), node.wait_for_scan()))
                _row("rescanning them", seconds, usage(node.pid).peak)
