"""Books a transfer."""
