"""What this peer shares: finding, hashing, watching and publishing files."""
