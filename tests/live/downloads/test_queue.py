"""No member holds up another's files, the user decides the order, and whatever waits says why."""

from p2pnode.downloads import claims
from p2pnode.web.views import transfers as views
from tests.harness.nodes import download, search, until
from tests.harness.processes import MIB, content, read_tree, wait_until

SLOW = "transfer.upload_limit=200KiB"


def two_folders(size):
    return {f"{folder}/{n}.bin": content(size, f"{folder}{n}") for folder in "AB" for n in range(8)}


async def test_a_slow_member_holds_up_only_its_own_files_and_they_say_why(nodes):
    await nodes.peer("slow", two_folders(4 * MIB) | {"more.bin": content(2 * MIB)}, SLOW)
    await nodes.peer("idle", {"five.txt": b"12345", "Album/one": b"1", "Album/two": content(2 * MIB, 2)})
    bob = await nodes.peer("bob")
    folders = [await bob.queue.get(f"slow:share/{name}", bob.downloads_folder) for name in "AB"]
    await until(lambda: all(len(bob.queue.runners[job].downloads) == 8 for job in folders))

    assert (await download(bob, (await search(bob, "five"))[0].file)).state == "done"
    assert (await download(bob, "idle:share/Album")).state == "done"
    assert [job.saved_files for job in folders] == [0, 0]
    more = await bob.queue.get("slow:share/more.bin", bob.downloads_folder)
    await until(lambda: bob.queue.why_waiting(more))
    assert views.download(bob, more).problem == "it is queued behind 16 other files from slow"


async def test_a_download_at_the_front_passes_the_others_from_its_member(nodes, monkeypatch):
    monkeypatch.setattr(claims, "MAX_PER_MEMBER", 2)
    files = {f"A/{n}.bin": content(8 * MIB, n) for n in range(3)} | {"urgent.bin": content(MIB + 1)}
    slow, bob = await nodes.peer("slow", files, "transfer.upload_limit=1MiB"), await nodes.peer("bob")
    folder = await bob.queue.get("slow:share/A", bob.downloads_folder)
    urgent = await bob.queue.get("slow:share/urgent.bin", bob.downloads_folder)
    await until(lambda: "queued behind" in bob.queue.why_waiting(urgent))

    bob.queue.front(urgent)
    await until(lambda: urgent.state == "done")
    assert folder.saved_files == 0
    slow.limits.change(upload_limit=0)
    await until(lambda: folder.state == "done")
    assert read_tree(bob.downloads_folder) == files


async def test_300_files_of_an_absent_member_wait_with_few_requests_and_all_arrive_on_its_return(nodes):
    files = {f"{n}.txt": content(100, n) for n in range(300)}
    await nodes.peer("alice", files)
    bob = await nodes.peer("bob")
    results = await search(bob, "txt", limit=300)
    await nodes.stop("alice")
    jobs = [await bob.queue.get(str(n + 1), bob.downloads_folder) for n in range(len(results))]
    assert len(jobs) == 300
    await until(lambda: all("offline" in bob.queue.why_waiting(job) for job in jobs))
    # Most of them have been put off for longer than the usual pause between two tries.
    await until(lambda: bob.queue._common.retries._delayed > 200)
    await nodes.peer("alice", files)
    await until(lambda: all(job.state == "done" for job in jobs))
    assert read_tree(bob.downloads_folder) == files


def test_the_commands_control_the_whole_queue_and_uploads_show_a_name_and_a_true_state(lan):
    files = {f"{name}.bin": content(6 * MIB, name) for name in ("one", "two", "three")}
    alice = lan.peer("alice", files, SLOW)
    bob = lan.peer("bob")
    assert len(bob.json("search", "bin")) == 3
    jobs = [job["id"] for job in bob.json("get", "--no-wait", "1", "2-3")]

    def states():
        return [job["state"] for job in bob.api.get("/transfers")["downloads"]]

    def uploads():
        return [(each["name"], each["state"]) for each in alice.api.get("/transfers")["uploads"]]

    wait_until(lambda: uploads() == [("bob", "sending")] * 3)
    assert alice.run("transfers").stdout.splitlines()[-1].split()[:2] == ["bob", "sending"]
    wait_until(lambda: all(each["sent"] % MIB for each in alice.api.get("/transfers")["uploads"]))
    assert bob.run("pause", "--all").stdout == "Paused 3 downloads.\n"
    assert states() == ["paused"] * 3
    wait_until(lambda: ("bob", "sending") not in uploads())
    assert bob.run("front", jobs[2]).returncode == 0
    assert states() == ["paused", "paused", "running"]
    assert bob.run("resume", "--all").stdout == "Resumed 2 downloads.\n"
    wait_until(lambda: f"download {jobs[2]} was moved to the front" in bob.run("transfers").stdout)
    alice.json("limit", "--upload", "0")
    assert [bob.finish(job)["state"] for job in jobs] == ["done"] * 3
    assert read_tree(bob.home / "downloads") == files
    assert bob.run("pause").returncode == 2
