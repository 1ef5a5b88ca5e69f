"""Registers the commands, in the order in which the help lists them."""

from nodekit.cli import options
from p2pnode.cli import fetching, finding, identity, network, node, playing, sharing

app = options.make_app(
    "File sharing for a LAN in which giving pays. Start with 'p2pnode run --share FOLDER'."
)
for command in (node.run, node.invite, node.status, node.standing, network.networks, network.doctor):
    app.command()(command)
# `-word` is a search's own syntax, not an option.
app.command(context_settings={"ignore_unknown_options": True})(finding.search)
for other in (*finding.COMMANDS, *fetching.COMMANDS, playing.play, sharing.forget_drive, node.stop):
    app.command()(other)
app.command("open")(node.open_)
app.add_typer(sharing.app, name="share")
app.add_typer(identity.app, name="identity")
