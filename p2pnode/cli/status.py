"""Prints the output of `p2pnode status`."""

from nodekit.cli.output import print_json, say
from nodekit.client import Client
from nodekit.text import counted, size_text


def show_status(client: Client, *, as_json: bool) -> None:
    state = client.get("/status")
    if as_json:
        print_json(state)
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
        say(
            f"Standing   {standing['service_probability']:.0%} of requests served; "
            f"gave {size_text(standing['uploaded'])}, took {size_text(standing['downloaded'])}"
        )
