"""Defines the commands that let people in: invites, and requests to join."""

import time
from typing import Annotated, Any
from urllib.parse import quote

import typer

from nodekit.cli import options
from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say
from nodekit.cli.questions import YesFlag, confirm, is_terminal
from nodekit.errors import UsageError
from nodekit.text import duration_text
from supernode.cli.common import Home, app, client

FULL_TRUST = (
    "Whoever uses this invite gets full trust until you revoke that supernode. It sees every search and download, "
    "can admit and ban members, and can change their records for good."
)
Words = Annotated[list[str], typer.Argument(metavar="WORDS|ID", help="The request's four words, or its ID.")]


@app.command()
def invite(
    expires: options.ExpiresOption = None,
    supernode: Annotated[
        bool, typer.Option("--supernode", help="Invite one more supernode. By default this lasts a day.")
    ] = False,
    uses: options.UsesOption = None,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Print an invite for new members, or for a further supernode."""
    daemon = client(home)
    if supernode and is_terminal():
        confirm(FULL_TRUST, yes=yes)
    answer = daemon.post("/supernode/invites", expires=expires, uses=uses, supernode=supernode)
    print_json(answer) if as_json else say(answer["invite"])


@app.command()
def invites(as_json: JsonFlag = False, home: Home = None) -> None:
    """List the invites for members and for supernodes."""
    daemon = client(home)
    listed = [
        each | {"supernode": bool(route)}
        for route in ("", "/supernodes")
        for each in daemon.get(f"/supernode/invites{route}")
    ]
    if as_json:
        print_json(listed)
    elif not listed:
        say("There are no invites. 'supernode invite' prints one.")
    else:
        print_table(["id", "for", "state", ">used", "expires"], map(_invite_row, listed))


def _invite_row(invite: dict[str, Any]) -> list[str]:
    left = (
        "never"
        if invite["expires"] is None
        else f"in {duration_text(max(invite['expires'] - time.time(), 0))}"
    )
    return [
        invite["id"][:8],
        "a supernode" if invite["supernode"] else "members",
        invite["state"],
        f"{invite['used']:,}" + (f" of {invite['uses']:,}" if invite["uses"] else ""),
        left if invite["state"] == "open" else "",
    ]


@app.command()
def withdraw(
    invite: Annotated[str, typer.Argument(help="The invite itself, or its ID from 'supernode invites'.")],
    as_json: JsonFlag = False,
    home: Home = None,
) -> None:
    """Make an invite useless. Members who have joined with it stay."""
    from protocol.invites import Invite
    from supernode.ledger.entries import invite_id

    if Invite.looks_like_one(invite):
        try:
            invite = invite_id(Invite.parse(invite).secret)
        except ValueError as error:
            raise UsageError(str(error)) from error
    client(home).post(f"/supernode/invites/{quote(invite or ' ', safe='')}/withdraw")
    print_json({}) if as_json else say(f"Withdrew invite {invite[:8]}.")


@app.command()
def requests(as_json: JsonFlag = False, home: Home = None) -> None:
    """List those who ask to join, with the words that their screens must show."""
    waiting = client(home).get("/supernode/joins")
    if as_json:
        print_json(waiting)
    elif not waiting:
        say("Nobody is asking to join.")
    else:
        rows = [
            (
                each["words"],
                each["id"][:8],
                each["address"],
                duration_text(each["expires_in"]),
                each["name"] + "  [somebody else has this name too]" * each["namesake"],
            )
            for each in waiting
        ]
        print_table(["words", "id", "address", ">expires", "name"], rows)
        say(
            "",
            "Anybody can ask under any name. Have the person read you the words on their screen,",
            "and admit them with 'supernode admit WORDS'.",
        )


@app.command()
def admit(request: Words, as_json: JsonFlag = False, home: Home = None) -> None:
    """Admit the one who asked to join with these words."""
    view = client(home).post("/supernode/joins/admit", request=" ".join(request))
    print_json(view) if as_json else say(f"Admitted {view['name']} ({view['id']}).")


@app.command()
def decline(request: Words, as_json: JsonFlag = False, home: Home = None) -> None:
    """Turn down a request to join."""
    view = client(home).post("/supernode/joins/decline", request=" ".join(request))
    print_json(view) if as_json else say(f"Declined the request of {view['name']} at {view['address']}.")
