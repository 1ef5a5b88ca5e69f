"""Defines the commands that list members, explain their standing, and ban or exempt them."""

from collections.abc import Sequence
from typing import Any

from nodekit.cli.options import JsonFlag
from nodekit.cli.output import print_json, print_table, say
from nodekit.text import duration_text, size_text
from supernode.cli.common import (
    Home,
    MemberArgument,
    abuse_lines,
    app,
    client,
)


@app.command()
def members(as_json: JsonFlag = False, home: Home = None) -> None:
    """List every member with its standing."""
    listed = client(home).get("/supernode/members")
    if as_json:
        print_json(listed)
    elif not listed:
        say(
            "Nobody has joined yet. 'supernode invite' prints an invite, and 'supernode requests' lists who asks."
        )
    else:
        headers = ["name", "id", "state", ">files", ">gave", ">took", ">service", ">authentic", ">credible"]
        print_table(headers, map(_member_row, listed))
        for abused in sorted({each.get("walked_away_from") or "" for each in listed} - {""}):
            walkers = (each for each in listed if each["walked_away_from"] == abused)
            say("", *abuse_lines(abused, ", ".join(f"{each['name']} ({each['id'][:8]})" for each in walkers)))
        if failed := [each["name"] for each in listed if each.get("failed_check")]:
            say(
                "", f"These members list a borrowed file, and failed a spot check of it: {', '.join(failed)}."
            )


def _member_row(member: dict[str, Any]) -> list[str]:
    standing = member["standing"]
    return [
        member["name"],
        member["id"][:8],
        next((state for state in ("banned", "delisted", "exempt", "online") if member[state]), "offline"),
        f"{member['shared_files']:,}",
        size_text(standing["uploaded"]),
        size_text(standing["downloaded"]),
        f"{standing['service_probability']:.0%}",
        f"{standing['authenticity']:+.2f}",
        f"{standing['credibility']:.2f}",
    ]


@app.command()
def ban(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Disconnect a member and keep it out. Its record of uploads and downloads is kept."""
    view = client(home).post("/supernode/ban", member=member)
    print_json(view) if as_json else say(f"Banned {view['name']} ({view['id']}).")


@app.command()
def unban(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Let a banned member back in."""
    view = client(home).post("/supernode/unban", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) may connect again.")


@app.command()
def exempt(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Never refuse a member, however little it uploads. Its transfers are still recorded."""
    view = client(home).post("/supernode/exempt", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) is never refused now.")


@app.command()
def unexempt(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Make the fairness rules apply to an exempt member again."""
    view = client(home).post("/supernode/unexempt", member=member)
    print_json(view) if as_json else say(f"{view['name']} ({view['id']}) is served by its record again.")


@app.command()
def evidence(member: MemberArgument, as_json: JsonFlag = False, home: Home = None) -> None:
    """Show why a member is served or refused. This lists its counters, recent decisions and ratings."""
    view = client(home).post("/supernode/evidence", member=member)
    if as_json:
        print_json(view)
        return
    say(f"{view['name']} ({view['id']}) is told:", *(f"  {line}" for line in view["standing"]["explanation"]))
    if abused := view.get("walked_away_from"):
        say("", *abuse_lines(abused, f"{view['name']} is one of them"))
    if lending := view.get("lending"):
        _say_lending(lending)
    counters = [
        (name, f"{value:,.0f}")
        for name, value in view["counters"].items()
        if round(value) and name != "first_download"
    ]
    _section("Counters", ["counter", ">value"], counters)
    _section("Shares an allowance with", ["id"], [[other] for other in view["household"]])
    _section(
        "Debts", ["to", ">amount"], [(each["name"], size_text(each["amount"])) for each in view["debts"]]
    )
    headers = [">ago", "outcome", "basis", ">chance", ">balance"]
    _section("Recent decisions", headers, [_decision_row(each) for each in view["decisions"]])
    headers = [">ago", "rater", ">credible", "provider", "rating", ">size", "file"]
    _section("Ratings received", headers, [_rating_row(each) for each in view["ratings_received"]])
    _section("Ratings given", headers, [_rating_row(each) for each in view["ratings_given"]])


def _say_lending(lending: dict[str, Any]) -> None:
    say(
        "",
        f"Availability  {lending['availability']:.0%}, the chance of a loan that its balance does not cover",
        f"  kept        {lending['kept']:.0%}; falls if it stops sharing most of what it borrows",
        f"  delivered   {lending['delivered']:.0%}; falls if several members ask it for files in vain",
        f"  solvent     {lending['solvent']:.0%}; falls if its balance is far overdrawn",
        f"Working off   {size_text(lending['working_off'])}, borrowed and shared now",
        f"Missing       {size_text(lending['missing'])}, borrowed and not shared",
    )
    if lending["failed_file"]:
        say(f"Failed check  It lists {lending['failed_file']} and did not send a piece of it.")
    rows = [
        (each["state"], size_text(each["borrowed"]), size_text(each["owed"]), each["file"])
        for each in lending["loans"]
    ]
    title = (
        "Loans" if len(rows) == lending["loan_count"] else f"Loans ({len(rows)} of {lending['loan_count']:,})"
    )
    _section(title, ["state", ">borrowed", ">left", "file"], rows)


def _section(title: str, headers: list[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        say("", title)
        print_table(headers, rows)


def _decision_row(decision: dict[str, Any]) -> list[str]:
    return [
        duration_text(decision["ago"]),
        "served" if decision["served"] else "refused",
        decision["basis"],
        f"{decision['probability']:.0%}",
        ("-" if decision["balance"] < 0 else "") + size_text(abs(decision["balance"])),
    ]


def _rating_row(rating: dict[str, Any]) -> list[str]:
    return [
        duration_text(rating["ago"]),
        f"{rating['rater_name']} ({rating['rater'][:8]})",
        f"{rating['credibility']:.2f}",
        f"{rating['provider_name']} ({rating['provider'][:8]})",
        rating["rating"],
        size_text(rating["received"]),
        rating["file"],
    ]
