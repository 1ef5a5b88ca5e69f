"""The supernode daemon: admission, index, ledger and service decisions."""
