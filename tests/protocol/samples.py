"""One of every message and signed record, made with throwaway keys."""

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from protocol import federation as f
from protocol import mesh
from protocol import messages as m
from protocol import trading as t
from protocol.bundles import Bundle
from protocol.files import EMPTY_FILE_ID
from protocol.identity import Network, certify, key_id
from protocol.messages.standing import Loans, NamedLoan, digest_of
from protocol.permits import Pact, Permit, Testimony
from protocol.records import (
    Counters,
    Fact,
    MeshTerms,
    Receipt,
    RepRecord,
    Revocation,
    Signed,
    SignedStanding,
    Ticket,
)
from protocol.seals import Passport, Seal

ROOT, SUPERNODE, MEMBER = (Ed25519PrivateKey.from_private_bytes(bytes([n]) * 32) for n in (1, 2, 3))
NETWORK = Network(certify(ROOT.public_key(), "root", ROOT))
SUPERNODE_CERTIFICATE = certify(SUPERNODE.public_key(), "supernode", ROOT)
MEMBER_CERTIFICATE = certify(MEMBER.public_key(), "member", SUPERNODE)

WHO, FILE, TOKEN = key_id(MEMBER.public_key()), EMPTY_FILE_ID, bytes(range(16))
SIGNED = Signed(body=b"body", signature=bytes(64), certificate=b"certificate")
ENTRY = {"path": "music/é.flac", "file": FILE, "size": 300}
FOLDER = {"owner": WHO, "path": "music", "content": 7, "files": 1, "size": 300, "tags": "Dave Brubeck"}
CONTACT = m.Contact(id=WHO, addresses=["192.168.1.5:6346"])
PROGRESS = f.Progress(origin="00ff", version=9)
FACT = Fact(kind="ban", key=WHO, origin="00ff", version=9, at=1.5, value="{}")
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
PASSPORT = Passport(certificate=MEMBER_CERTIFICATE, issuer=SUPERNODE_CERTIFICATE)
SEAL = Seal(certificate=b"member", issuer=b"supernode", signature=bytes(64))
PERMIT = Permit.of(
    downloader=WHO,
    provider="a" * 32,
    file=FILE,
    size=300,
    epoch=TOKEN,
    issued=1.5,
    passport=PASSPORT,
    dated=9.0,
)

RECORDS = [
    Ticket(
        id=TOKEN, downloader=WHO, provider=WHO, file=FILE, size=300, epoch=TOKEN, issued=1.5, credibility=1.0
    ),
    Receipt(ticket=TOKEN, received=300),
    Revocation(supernode=WHO),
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
    PERMIT,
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
    m.JoinRequest(name="alice", request=b"request", commitment=bytes(32)),
    m.JoinChallenge(nonce=TOKEN),
    m.JoinNonce(nonce=TOKEN),
    m.JoinWaiting(expires_in=900.0),
    m.Admitted(chain=[b"member", b"supernode"], supernodes=[CONTACT]),
    m.ShareUpdate(reset=True, removed=["a/b"], added=[m.Entry(**ENTRY)], scanning=["music"]),
    m.Browse(member=WHO, folder="music", recursive=True, after="music/a"),
    m.Listing(folders=[m.Subfolder(path="music", files=1, size=300)], files=[m.Entry(**ENTRY)], more="z"),
    m.PeersRequest(after=WHO),
    m.Peers(peers=[m.Presence(id=WHO, name="alice", files=1, size=300, authenticity=0.5)], more=WHO),
    m.Query(text="take five", min_size=1, max_size=1 << 33, extensions=["flac"], limit=50),
    m.QueryHit(results=[m.Result(**ENTRY, providers=[m.Provider(id=WHO, name="alice", authenticity=0.5)])]),
    m.Notify(ticket=TOKEN),
    m.Refusal(reason="draw", retry_after=30.0, standing=STANDING),
    m.RecordRequest(),
    m.BulletinRequest(),
    m.Bulletin(supernode=WHO, network_name="lab", supernodes=[CONTACT], revocations=[SIGNED], banned=[WHO]),
    m.Promotion(invite="p2pnode1-"),
    m.Push(ticket=TOKEN, member=WHO, addresses=CONTACT.addresses),
    m.ProbeRequest(),
    m.Probe(addresses=CONTACT.addresses, problem="no"),
    PROGRESS,
    f.Greeting(versions=[1], now=1.5, progress=[PROGRESS]),
    f.Facts(facts=[FACT], through=PROGRESS, now=1.5),
    f.Errand(to=WHO, member=WHO, request=f.Enclosure.of(m.Ping())),
    f.Answer(reply=f.Enclosure.of(m.Ack())),
    f.Locate(wants=[m.Want(file=FILE)]),
    f.Locations(
        locations=[
            f.Location(
                holdings=[f.Holding(member=WHO, size=300)], path="a", in_folder=True, others_away=False
            )
        ]
    ),
    m.RecordUpdate(record=SIGNED, standing=STANDING),
    m.TicketRequest(
        wants=[m.Want(file=FILE, size=300, folder=m.FolderRef(member=WHO, path=""), avoid=[WHO])]
    ),
    m.Tickets(
        grants=[
            m.Grant(
                outcome="granted",
                path="a",
                sources=[m.Source(name="alice", addresses=["[::1]:1"], ticket=SIGNED)],
            )
        ]
    ),
    t.PartnerRequest(file=FILE, size=300, offering=True, further=2, named=[WHO], avoid=[WHO]),
    t.PartnerGrant(sources=[m.Source(name="alice", addresses=["[::1]:1"], ticket=SIGNED)]),
    t.PartnerList(members=[WHO]),
    t.StandingsRequest(members=[WHO]),
    t.Standings(standings=[0.5]),
    m.Contended(ticket=TOKEN),
    mesh.Introduction(versions=[1], name="alice", addresses=["[::1]:1"], epoch=TOKEN, uptime=1.5, dated=9.0),
    mesh.Proof(testimonies=[Testimony(ticket=SIGNED, receipt=SIGNED, key=bytes(32))]),
    mesh.RollCall(seal=SEAL),
    mesh.Present(name="alice", addresses=["[::1]:1"], files=1, size=300, seal=SEAL),
    mesh.OpinionRequest(member=WHO, seal=SEAL),
    mesh.Opinion(chances={"audio": 0.5}, seal=SEAL),
    mesh.Petition(permit=SIGNED),
    mesh.Consent(signature=bytes(64)),
    mesh.Retraction(provider=WHO, seal=SEAL),
    mesh.HostsRequest(),
    mesh.Inquiry(member=WHO),
    mesh.Pacts(pacts=[Pact(permit=SIGNED, consent=bytes(64))]),
    m.Release(file=FILE, size=300),
    m.Receipts(deliveries=[m.Delivery(ticket=TOKEN, sent=300, receipt=SIGNED)]),
    m.Feedback(ratings=[m.Rating(ticket=TOKEN, verdict="good", received=300, revision=1)]),
    m.RecentRequest(),
    m.Recent(
        new=[m.RecentFolder(**FOLDER, name="alice", age=1.5, latest="é.flac")],
        popular=[m.RecentFolder(**FOLDER, name="alice", fetchers=2)],
        partial=True,
    ),
    f.Fetched(files=[FILE]),
]

BUNDLE = Bundle.of([(FILE, 300)])

# The optional fields that those leave out.
FULLER = [
    mesh.Introduction(
        versions=[1], name="attic 🩷", addresses=[], epoch=TOKEN, uptime=1.5, dated=9.0, capabilities=["x"]
    ),
    f.Greeting(versions=[1], now=1.5, progress=[], capabilities=["x"], run="00ff", uptime=2.0),
    m.Pong(hosts=[CONTACT], lease=120.0, now=9.0),
    m.Welcome(version=1, shares_digest=TOKEN, time=1.5, retention=600.0),
    m.Query(text="", file=FILE, asker=WHO, covered=[WHO], seal=SEAL),
    m.QueryHit(results=[], partial=True, supernode=WHO, addresses=CONTACT.addresses, seal=SEAL),
    m.Notify(ticket=TOKEN, busy=True, provider=WHO, seal=SEAL),
    m.TicketRequest(wants=[m.Want(file=BUNDLE.id, size=300, bundle=BUNDLE.manifest)]),
    m.Tickets(grants=[], refusal=m.Refusal(reason="cooldown", retry_after=30.0, standing=STANDING)),
    m.Feedback(
        ratings=[
            m.Rating(
                ticket=TOKEN,
                verdict="bad",
                received=300,
                revision=2,
                bundle=BUNDLE.manifest,
                fakes=[FILE],
                genuine=[FILE],
            )
        ]
    ),
]

# The fields with which a size is confirmed before it is charged.
PREVIEWING = [
    m.TicketRequest(wants=[m.Want(file=FILE, preview=True)]),
    m.Tickets(grants=[m.Grant(outcome="offline", later=True)]),
    m.Release(file=FILE, size=300, every_size=True),
    f.Locations(
        locations=[
            f.Location(
                holdings=[f.Holding(member=WHO, size=300, previews=True)], in_folder=False, others_away=False
            )
        ]
    ),
]
SHARES_TOLD_APART = [
    m.ShareUpdate(extras=[m.Extra(path="music", modified=0, left_out=1, unreadable=1, share=7)])
]
ASKING = [
    m.Root(certificate=b"root", admission="request", network_name="lab"),
    m.Join(secret=TOKEN, name="alice", request=b"request", asked=True),
]
WITHDRAWING = m.Join(secret=TOKEN, name="alice", request=b"request", asked=True, withdraws=True)
DRIVES_AWAY = [
    m.ShareUpdate(offline=["stick"]),
    m.Tickets(grants=[m.Grant(outcome="unknown", drives_away=True)]),
]
_COPY = {"modified": 1_400_000_000_123_456_789, "executable": True}
_EXTRA = m.Extra(path="music/best", modified=-5, link="../jazz", left_out=2, unsettled=1)
DETAILED = [
    m.ShareUpdate(
        added=[m.Entry(**ENTRY, **_COPY, tags="Dave Brubeck")], removed_extras=["a"], extras=[_EXTRA]
    ),
    m.Browse(member=WHO, extras=True, while_away=True),
    m.Listing(folders=[], files=[], extras=[_EXTRA], is_away=True),
    m.PeersRequest(away=True),
    m.Peers(peers=[], away=True),
    m.Tickets(grants=[m.Grant(outcome="granted", **_COPY)]),
    f.Locations(locations=[f.Location(holdings=[], in_folder=False, others_away=False, **_COPY)]),
    mesh.Consent(signature=bytes(64), **_COPY),
]
_FOUND = {"providers": [m.Provider(id=WHO, name="alice", authenticity=0.5)], "forgiven": True}
_POSITION = m.Position(files=100, folders=0)
FINDING = [
    m.RecentRequest(seal=SEAL),
    m.Recent(new=[], popular=[], seal=SEAL),
    m.Query(
        text="brubek",
        options=m.SearchOptions(
            start=_POSITION, continued=True, forgiving=True, grouped=True, signature=bytes(64)
        ),
        seal=SEAL,
    ),
    m.QueryHit(
        results=[m.Result(**ENTRY, **_FOUND, tags="Dave Brubeck", owner=WHO)],
        outcome=m.Outcome(
            folders=[m.FolderResult(**FOLDER, **_FOUND, rated_fake=1)],
            more=_POSITION,
            plenty=True,
            too_deep=True,
            outdated=True,
        ),
    ),
]
PREVIEW_TICKET = RECORDS[0].model_copy(update={"preview": True})

LOANS = Loans(named=[NamedLoan(file=FILE, owed=300, left=1.5)], unnamed=7)
LENDING = [
    m.Tickets(grants=[m.Grant(outcome="offline", after_loans=True)]),
    m.RecordUpdate(record=SIGNED, standing=STANDING, loans=LOANS),
    mesh.Petition(permit=SIGNED, record=SIGNED),
    m.Notify(ticket=TOKEN, busy=True, if_listed=True),
]
RECORD_WITH_STANDING = RECORDS[3].model_copy(
    update={
        "standing": SignedStanding(
            **STANDING.model_dump(),
            signed=9.0,
            owed=307,
            digest=digest_of(STANDING, LOANS),
            mesh=MeshTerms(probability=0.5, free=1, limit=8, lifetime=60.0),
        )
    }
)
