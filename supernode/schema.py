"""The ledger's tables. A released script never changes; a new version adds one."""

LEDGER_MIGRATIONS = [
    """
    CREATE TABLE clock (id INTEGER PRIMARY KEY CHECK (id = 0), now REAL NOT NULL);
    CREATE TABLE members (
        id TEXT PRIMARY KEY, key BLOB NOT NULL, name TEXT NOT NULL, invite TEXT NOT NULL,
        joined_from TEXT NOT NULL, banned INTEGER NOT NULL, sequence INTEGER NOT NULL,
        household TEXT NOT NULL, exempt INTEGER NOT NULL
    );
    CREATE TABLE invites (id TEXT PRIMARY KEY, expires REAL, uses_left INTEGER);
    CREATE TABLE records (
        member TEXT PRIMARY KEY,
        good_downloads INTEGER, bad_downloads INTEGER, good_uploads INTEGER, bad_uploads INTEGER,
        unreceipted INTEGER, promised INTEGER, available INTEGER, feedbacks INTEGER, suspicious INTEGER,
        praised_bytes REAL, faulted_bytes REAL, rated_bytes INTEGER,
        praised_transfers REAL, faulted_transfers REAL, rated_transfers INTEGER,
        hits INTEGER, notifies INTEGER, delisted_until REAL,
        served INTEGER, refused INTEGER, cooldown_until REAL, contended_until REAL,
        as_of REAL, credit REAL, spent REAL, unsigned REAL
    );
    CREATE TABLE pairs (
        downloader TEXT, provider TEXT, good_bytes INTEGER, bad_bytes INTEGER,
        as_of REAL, unpaid REAL, written_down REAL, praise REAL, fault REAL, unserved REAL,
        rated_at REAL, accused_at REAL,
        PRIMARY KEY (downloader, provider)
    );
    CREATE TABLE opinions (
        file TEXT, rater TEXT, as_of REAL, genuine REAL, fake REAL, PRIMARY KEY (file, rater)
    );
    CREATE TABLE admissions (
        member TEXT, file TEXT, size INTEGER, remaining INTEGER, expires REAL, released INTEGER,
        PRIMARY KEY (member, file, size)
    );
    CREATE TABLE transfers (
        ticket BLOB PRIMARY KEY, touched REAL,
        downloader TEXT, provider TEXT, file TEXT, size INTEGER, received INTEGER, sent INTEGER,
        verdict TEXT, revision INTEGER, weight REAL, suspicious INTEGER, notified INTEGER,
        fake INTEGER, serial INTEGER, signed INTEGER, booked REAL, withheld REAL, taken_back REAL
    );
    CREATE INDEX transfers_by_provider ON transfers (provider);
    CREATE INDEX transfers_by_age ON transfers (downloader, touched)
    """
]
