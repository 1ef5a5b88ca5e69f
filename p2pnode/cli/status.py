"""Prints the output of `p2pnode status`."""

from typing import Any

from nodekit.cli.output import print_json, say
from nodekit.client import Client
from nodekit.text import counted, size_text

_SUMMARY_LINES = 3


def _request(client: Client) -> str:
    """Say how the peer's request to join is going, if it has made one."""
    attempt = client.get("/network")["attempt"]
    if attempt is None or attempt["state"] == "joined":
        return ""
    name = attempt["network_name"] or attempt["network"]
    if attempt["state"] == "failed":
        return f"{name} did not admit this peer: {attempt['problem']}"
    if attempt["state"] == "waiting":
        return f"asking to join {name}, whose operator must see these words: {attempt['words']}"
    return (
        f"admitted to {name}; if its operator saw the words {attempt['words']}, "
        "confirm that on the page, or by repeating your join command"
    )


def show_status(client: Client, *, as_json: bool) -> None:
    state = client.get("/status")
    if as_json:
        print_json(state)
        return
    if state["network"] is None:
        say(
            f"Peer       {state['name']} on {state['listen']}",
            f"Network    none: {_request(client) or state['problem']}",
        )
        return
    link = (
        f"connected to {state['supernode']}" if state["connected"] else f"not connected ({state['problem']})"
    )
    shared = f"{counted(state['shared_files'], 'file')}, {size_text(state['shared_bytes'])}"
    way = (
        f"the mesh, with {counted(state['neighbours'], 'neighbour')}"
        if state["mode"] == "mesh"
        else "the supernode"
    )
    say(
        f"Member     {state['name']} ({state['id']}) on {state['listen']}",
        f"Supernode  {link}",
        f"Searching  through {way}",
        f"Sharing    {shared}{' (scanning)' if state['scanning'] else ''}",
        f"Saving to  {state['downloads_folder']}",
    )
    if standing := state["standing"]:
        _show_standing(standing, is_connected=state["connected"])


def _show_standing(standing: dict[str, Any], *, is_connected: bool) -> None:
    """Print the standing's summary, or one line if the network's policy needs more than three to explain."""
    traffic = f"gave {size_text(standing['uploaded'])}, took {size_text(standing['downloaded'])}"
    summary = standing.get("summary", ())  # a daemon of an earlier release sends none
    if 0 < len(summary) <= _SUMMARY_LINES and (standing["verified"] or not is_connected):
        say(f"Traffic    {traffic}", f"Standing   {summary[0]}", *(f"{'':<11}{line}" for line in summary[1:]))
    else:
        say(f"Standing   {standing['service_probability']:.0%} of requests served; {traffic}")
