"""Books a transfer in the papers' byte and rating counters, which every policy keeps."""

from fairness.accounting.tables import Tables
from fairness.model.transfer import Transfer


def book(tables: Tables, transfer: Transfer, sign: int) -> None:
    """Add a transfer's bytes to both records, or with `sign` −1 take them out again."""
    key = transfer.downloader, transfer.provider
    downloader, provider = tables.records[transfer.downloader], tables.records[transfer.provider]
    size, bad = sign * transfer.received, transfer.verdict == "bad"
    tables.changed.update(key)
    downloader.unreceipted += sign * transfer.unreceipted
    if not size:
        return
    tables.changed_pairs.add(key)
    tables.revision += 1
    if bad:
        downloader.bad_downloads += size
        provider.bad_uploads += size
        tables.pairs[key].bad_bytes += size
    else:
        downloader.good_downloads += size
        provider.good_uploads += size
        tables.pairs[key].good_bytes += size
    if not transfer.rated:
        return
    provider.rated_bytes += size
    provider.rated_transfers += sign
    if bad:
        provider.faulted_bytes = _add(provider.faulted_bytes, transfer.weight * size)
        provider.faulted_transfers = _add(provider.faulted_transfers, transfer.weight * sign)
    else:
        provider.praised_bytes = _add(provider.praised_bytes, transfer.weight * size)
        provider.praised_transfers = _add(provider.praised_transfers, transfer.weight * sign)


def _add(total: float, change: float) -> float:
    """Add `change` to `total`. A result within rounding error of zero becomes 0, so that it has no sign."""
    result = total + change
    return result if result > 1e-9 * abs(change) else 0.0
