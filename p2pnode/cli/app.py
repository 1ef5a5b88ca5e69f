"""Registers the commands, in the order in which the help lists them."""

from nodekit.cli import options
from p2pnode.cli import fetching, finding, identity, membership, network, node, playing, sharing
from p2pnode.cli.starting import service

app = options.make_app(
    "File sharing for a LAN in which giving pays. Start with 'p2pnode open', or with 'p2pnode run --share FOLDER'.",
    program="p2pnode",
)
app.command("open")(node.open_)
for command in (
    node.run,
    *membership.COMMANDS,
    node.invite,
    node.status,
    node.standing,
    network.networks,
    network.doctor,
):
    app.command()(command)
# `-word` is a search's own syntax, not an option.
app.command(context_settings={"ignore_unknown_options": True})(finding.search)
for other in (*finding.COMMANDS, *fetching.COMMANDS, playing.play, sharing.forget_drive, node.stop):
    app.command()(other)
app.add_typer(sharing.app, name="share")
app.add_typer(service.app, name="service")
app.add_typer(identity.app, name="identity")
