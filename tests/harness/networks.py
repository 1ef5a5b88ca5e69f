"""Lets one test run both with a supernode and on the mesh."""

from tests.harness.meshes import QUICK, is_connected
from tests.harness.nodes import until


class Network:
    """Starts peers that all use their supernode, or all use the mesh."""

    def __init__(self, nodes, mode):
        self.nodes, self.on_mesh, self._mode, self.running = nodes, mode == "mesh", mode, {}

    async def peer(self, name, files=None, *settings):
        self.running[name] = await self.nodes.peer(name, files, QUICK, f"search.mode={self._mode}", *settings)
        if self.on_mesh:
            await until(lambda: is_connected(list(self.running.values())), "a mesh")
        return self.running[name]

    async def stop(self, name):
        del self.running[name]
        await self.nodes.stop(name)
