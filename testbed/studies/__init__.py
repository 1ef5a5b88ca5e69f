"""Simulations of networks without a supernode. A scenario file names one with `kind`."""

from testbed.studies.base import Study
from testbed.studies.mesh import MeshStudy
from testbed.studies.reciprocity import ReciprocityStudy

__all__ = ["KINDS", "Study"]

KINDS: dict[str, type[Study]] = {"mesh": MeshStudy, "reciprocity": ReciprocityStudy}
