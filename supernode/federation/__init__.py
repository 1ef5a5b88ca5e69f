"""A supernode's dealings with the others."""
