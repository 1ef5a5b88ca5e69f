"""The peer daemon and its command line."""
