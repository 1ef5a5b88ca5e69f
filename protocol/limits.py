"""Sets every limit on what one node may send to another. Each is checked before memory is allocated."""

# A payload has room for a full batch of the longest paths, and for the largest QueryHit.
MAX_PAYLOAD = 4 << 20
# Until the handshake is done, the largest frame is a full Bulletin.
MAX_HANDSHAKE_PAYLOAD = 128 << 10
MAX_MAP_KEYS = 64  # the message with the most fields has about twenty
MAX_BATCH = 1000  # entries in any list
MAX_VALUES = 100_000  # in one payload, over all its lists and maps; the fullest QueryHit has 52,000

MAX_NAME_BYTES = 64  # the name of a member or network
MAX_TEXT_CHARS = 1000  # a reason, or a line of explanation
MAX_SIGNED_BYTES = 4096  # a certificate, or a signed record's body

MAX_PATH_BYTES = 3072  # leaves room for a download folder within Linux's 4,096
MAX_PATH_DEPTH = 128
MAX_FILE_SIZE = 1 << 40  # keeps a piece list within 32 MiB
MAX_SHARED_FILES = 2_000_000  # for each member
MAX_LINK_BYTES = 1024  # the target of a symbolic link
MAX_EXTRAS = 500  # folders and links in one message, so that the longest fit a frame
MAX_TAG_CHARS = 200  # the artist, album and title of one file together
MAX_SCANNING = 64  # shares that one ShareUpdate lists as not yet fully scanned

MAX_QUERY_CHARS = 500
MAX_QUERY_TERMS = 64
MAX_TERM_CHARS = 64  # longer words are truncated, both in file names and in queries
MAX_EXTENSIONS = 32
MAX_RESULTS = 500
MAX_PROVIDERS = 16  # listed for one result
MAX_FOLDER_RESULTS = 200  # so that they fit a frame beside the most files
# A folder with a longer or deeper path is not a result of its own. Its files count towards the folders above it.
MAX_RESULT_FOLDER_BYTES, MAX_RESULT_FOLDER_DEPTH = 1024, 24
MAX_OFFSET = 10_000  # a search can be continued this far, since each page costs as much as all before it
MAX_RECENT = 20  # folders in each list of what is new

MAX_WANTED_FILES = 64  # in one ticket request
MAX_SOURCES = 8  # tickets for one file in one grant
MAX_AVOIDED = 256
# Seconds in which a transfer must start, and for which it may then go on without a higher receipt.
TICKET_LIFETIME = 600.0

MAX_PARTNERS = 16  # partners that one download fetches from
MAX_LEADS_BYTES = 1024  # room for that many member IDs, which a provider lists after its piece maps
# A supernode lists an unfinished copy for this many seconds, unless the member offers it again.
OFFER_LIFETIME = 30.0
# A provider may stay silent for this many seconds after a request for its piece map or for a turn.
MAP_WAIT = 10.0
# Seconds in which a downloader must use or give back a turn, which is an upload slot held for it.
TURN_LIFETIME = 3.0
MAX_STANDINGS = 256  # members in one StandingsRequest

MAX_NAMED_LOANS = 128  # in one RecordUpdate; any others are given as a total

CONTENTION_INTERVAL = 5.0  # seconds between two Contended messages of one provider

MAX_SUPERNODES = 64  # each keeps a link to every other
MAX_ADDRESSES = 16  # of one node
MAX_FACT_BYTES = 8 << 10  # the largest is a ticket that several supernodes have booked
MAX_FACTS = 400  # in one message, so that it fits a frame

MAX_HOSTS = 16  # named in one Pong
MAX_TESTIMONIES = 8  # in one Proof; no mesh monitor needs more than this
MAX_KINDS = 32  # kinds of file in one Opinion
MAX_PACTS = 200  # in one message, each with two signatures to check

MAX_BUNDLE_FILES = 256  # so that the manifest fits an HTTP head
MAX_BUNDLE_BYTES = 4 << 20  # a bundle is sent in one request, which occupies an upload slot throughout
MAX_BUNDLE_RATED = 16  # files named in one rating, so that the ticket still fits a fact

MAX_HTTP_HEAD = 16 << 10
# A provider sends at most this many bytes beyond the downloader's latest receipt.
MAX_UNRECEIPTED = 32 << 20
