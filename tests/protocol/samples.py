"""One of every message and signed record, made with throwaway keys."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from protocol import messages as m
from protocol.files import EMPTY_FILE_ID
from protocol.identity import Network, certify, key_id
from protocol.records import Counters, Receipt, RepRecord, Signed, Ticket

ROOT, SUPERNODE, MEMBER = (Ed25519PrivateKey.from_private_bytes(bytes([n]) * 32) for n in (1, 2, 3))
NETWORK = Network(certify(ROOT.public_key(), "root", ROOT))
SUPERNODE_CERTIFICATE = certify(SUPERNODE.public_key(), "supernode", ROOT)
MEMBER_CERTIFICATE = certify(MEMBER.public_key(), "member", SUPERNODE)

WHO, FILE, TOKEN = key_id(MEMBER.public_key()), EMPTY_FILE_ID, bytes(range(16))
SIGNED = Signed(body=b"body", signature=bytes(64), certificate=b"certificate")
ENTRY = {"path": "music/é.flac", "file": FILE, "size": 300}
STANDING = m.Standing(
    service_probability=0.5,
    authenticity=-1.0,
    credibility=1.0,
    contribution=0.5,
    availability=2.0,
    involvement=0.25,
    uploaded=1,
    downloaded=4,
    allowance_left=0,
    balance=-3,
    cooldown_left=3.0,
    explanation=["why"],
    advice=["how"],
)

RECORDS = [
    Ticket(
        id=TOKEN, downloader=WHO, provider=WHO, file=FILE, size=300, epoch=TOKEN, issued=1.5, credibility=1.0
    ),
    Receipt(ticket=TOKEN, received=300),
    RepRecord(
        member=WHO,
        sequence=7,
        counters=Counters(
            **{
                name: n
                for n, (name, field) in enumerate(Counters.model_fields.items())
                if field.is_required()
            }
        ),
    ),
]

MESSAGES = [
    m.Ping(),
    m.Pong(),
    m.Bye(code="closing", reason="bye"),
    m.Ack(),
    m.Failure(code="failed", reason="no"),
    m.Hello(
        versions=[1], capabilities=["x"], name="alice", port=6346, epoch=TOKEN, uptime=2.0, record=SIGNED
    ),
    m.Welcome(version=1, shares_digest=TOKEN),
    m.RootRequest(),
    m.Root(certificate=b"root"),
    m.Join(secret=TOKEN, name="alice", request=b"request"),
    m.Admitted(chain=[b"member", b"supernode"]),
    m.ShareUpdate(reset=True, removed=["a/b"], added=[m.Entry(**ENTRY)]),
    m.Browse(member=WHO, folder="music", recursive=True, after="music/a"),
    m.Listing(folders=[m.Subfolder(path="music", files=1, size=300)], files=[m.Entry(**ENTRY)], more="z"),
    m.PeersRequest(after=WHO),
    m.Peers(peers=[m.Presence(id=WHO, name="alice", files=1, size=300, authenticity=0.5)], more=WHO),
    m.Query(text="take five", min_size=1, max_size=1 << 33, extensions=["flac"], limit=50),
    m.QueryHit(results=[m.Result(**ENTRY, providers=[m.Provider(id=WHO, name="alice", authenticity=0.5)])]),
    m.Notify(ticket=TOKEN),
    m.Refusal(reason="draw", retry_after=30.0, standing=STANDING),
    m.RecordRequest(),
    m.RecordUpdate(record=SIGNED, standing=STANDING),
    m.TicketRequest(
        wants=[m.Want(file=FILE, size=300, folder=m.FolderRef(member=WHO, path=""), avoid=[WHO])]
    ),
    m.Tickets(
        grants=[
            m.Grant(
                outcome="granted",
                path="a",
                sources=[m.Source(name="alice", host="::1", port=1, ticket=SIGNED)],
            )
        ]
    ),
    m.Contended(ticket=TOKEN),
    m.Release(file=FILE, size=300),
    m.Receipts(deliveries=[m.Delivery(ticket=TOKEN, sent=300, receipt=SIGNED)]),
    m.Feedback(ratings=[m.Rating(ticket=TOKEN, verdict="good", received=300, revision=1)]),
]
