"""Simulations of networks without a supernode. A scenario file selects one with its `kind` key.

`base` defines the interface of a study. `mesh` studies how members of the mesh detect free riders among their
neighbours, with its settings in `mesh_setup`, its members in `mesh_peer` and its event loop in
`mesh_network`. `reciprocity` studies how members decide whom to help, given the help that they received.
"""

from testbed.studies.base import Study
from testbed.studies.mesh import MeshStudy
from testbed.studies.reciprocity import ReciprocityStudy

__all__ = ["KINDS", "Study"]

KINDS: dict[str, type[Study]] = {"mesh": MeshStudy, "reciprocity": ReciprocityStudy}
