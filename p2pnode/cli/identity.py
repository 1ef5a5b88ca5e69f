"""Defines the `p2pnode identity` commands.

They read and write the home folder directly, so that no key ever passes through the control API.
"""

from pathlib import Path
from typing import Annotated

import typer

from nodekit.cli.options import JsonFlag, flags_as_overrides, make_app
from nodekit.cli.output import absolute, home_folder, print_json, say
from p2pnode.cli import PROGRAM
from p2pnode.cli.options import Home

app = make_app("Move this member to another machine, or give this machine a new identity.", epilog=None)


@app.command()
def export(
    file: Path,
    encrypt: Annotated[
        bool, typer.Option("--encrypt", help="Ask for a passphrase to protect the key.")
    ] = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Write this member's key, and the details for reaching its network, to a new file."""
    from p2pnode.identity import export_identity

    folder = home_folder(home, PROGRAM)
    passphrase = (
        typer.prompt("Passphrase", hide_input=True, confirmation_prompt=True, err=True) if encrypt else None
    )
    name, member = export_identity(folder, absolute(file), passphrase)
    if as_json:
        print_json({"id": member, "name": name})
        return
    say(
        f"{name}'s identity is in {file}. Whoever has it can act as {name}, so keep it private.",
        'Stop this node for good, and run "p2pnode identity import FILE" on the other machine.',
    )
    if (folder / "supernode").exists():
        say("This node's supernode is not in the file, and the network needs one: see 'supernode backup'.")


@app.command("import")
def import_(file: Path, as_json: JsonFlag = False, home: Home = None) -> None:
    """Set up a new home folder as the member in an exported file."""
    from p2pnode.identity import import_identity

    name, member = import_identity(
        home_folder(home, PROGRAM),
        absolute(file),
        lambda: typer.prompt("Passphrase", hide_input=True, err=True),
    )
    if as_json:
        print_json({"id": member, "name": name})
    else:
        say(f"This home is now {name} ({member}). Start it with 'p2pnode run --share FOLDER'.")


@app.command()
def renew(
    invite: str,
    name: Annotated[str | None, typer.Option(help="The name that others see. Default: the old name.")] = None,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Join again as a new member, keeping shares and downloads. The old keys are set aside."""
    import asyncio

    from p2pnode.renewal import renew_identity

    renewed = asyncio.run(
        renew_identity(home_folder(home, PROGRAM), invite, flags_as_overrides(None, name=name))
    )
    if as_json:
        print_json({"id": renewed.id, "name": renewed.name, "old_keys": str(renewed.old_keys)})
        return
    say(
        f"This home is now {renewed.name} ({renewed.id}), a new member with the same shares and downloads.",
        f"The old keys are in {renewed.old_keys}. Start the peer as before.",
    )
    if renewed.had_supernode:
        say(
            "That folder also holds this node's old supernode, and perhaps the network's root key, "
            "so keep it private."
        )
