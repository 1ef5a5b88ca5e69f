"""The Transfers view: the order of the queue, uploads, and what a folder's download came to."""

import os

from playwright.sync_api import expect

from tests.browser.steps import agree, fits_a_phone, press, row, rows, visit
from tests.harness.processes import MIB, content, read_tree, wait_until, write_tree


def test_the_queue_is_paused_resumed_and_reordered_and_the_provider_sees_a_name(page, lan):
    files = {f"{name}.bin": content(8 * MIB, name) for name in ("first", "second")}
    alice, bob = lan.peer("alice", files, "transfer.upload_limit=100KiB"), lan.peer("bob")
    jobs = [bob.queue(f"alice:share/{name}") for name in files]
    visit(page, alice, "Transfers")
    expect(row(page, "Uploads", "first.bin")).to_contain_text("Sending")
    expect(row(page, "Uploads", "first.bin")).to_contain_text("to bob")

    visit(page, bob, "Transfers")
    press(page, "Pause all")
    expect(row(page, "Downloads", "Paused")).to_have_count(2)
    press(row(page, "Downloads", "second.bin"), "Move to the front")
    expect(row(page, "Downloads", "second.bin")).to_contain_text("from alice")
    press(page, "Resume all")
    expect(row(page, "Downloads", "first.bin")).to_contain_text(f"Download {jobs[1]} was moved to the front")
    assert fits_a_phone(page)
    alice.json("limit", "--upload", "0")
    expect(row(page, "Downloads", "verified")).to_have_count(2)


def test_a_folder_is_made_executable_updated_and_pruned_and_its_old_versions_are_deleted(page, lan):
    game = write_tree(lan.share("alice") / "Game", {"start.sh": b"run", "version": b"1.0", "old": b"old"})
    (game / "start.sh").chmod(0o755)
    alice, bob = lan.peer("alice", {}), lan.peer("bob")
    bob.fetch("alice:share/Game")
    copy, details = bob.home / "downloads/Game", page.get_by_role("dialog").first
    visit(page, bob, "Transfers")
    press(row(page, "Downloads", "Done, with notes"), "Show the files")
    expect(details).to_contain_text("held back here (1): Game/start.sh")
    press(details, "Make executable")
    agree(page, "Make executable")
    expect(details).not_to_contain_text("held back")
    wait_until(lambda: os.access(copy / "start.sh", os.X_OK))

    write_tree(game, {"version": b"1.10"})
    (game / "old").unlink()
    alice.api.post("/shares/rescan")
    alice.ready()
    press(details, "Update")
    press(row(page, "Downloads", "still here"), "Show the files")
    press(details, "Update and prune removed files")
    expect(rows(page, "Downloads").first).to_contain_text("moved to the old versions (1)")
    assert read_tree(copy) == read_tree(game)

    press(page, "Clear finished")
    press(page, "Delete old versions")
    expect(details).to_contain_text("2 old versions (6 B)")
    agree(page, "Delete")
    expect(page.get_by_role("button", name="Delete old versions")).to_be_hidden()
    assert [each.name for each in copy.parent.iterdir()] == ["Game"]
