import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import ViolationError
from protocol.identity import Network, certify, key_id, requested_key, signing_request
from protocol.invites import Invite
from protocol.records import Receipt, RepRecord, Ticket
from tests.protocol.samples import (
    MEMBER,
    MEMBER_CERTIFICATE,
    NETWORK,
    RECORDS,
    SUPERNODE,
    SUPERNODE_CERTIFICATE,
    TOKEN,
    WHO,
)

TICKET = RECORDS[0]
SIGNED = TICKET.sign(NETWORK, SUPERNODE, SUPERNODE_CERTIFICATE)
INVITE = Invite(network=NETWORK.id, secret=TOKEN, addresses=["192.168.1.5:6346", "[fd00::1]:7"])


def test_only_a_supernode_of_this_network_signs_tickets():
    assert Ticket.signed_by_supernode(NETWORK, SIGNED) == TICKET
    self_made = certify(MEMBER.public_key(), "supernode", MEMBER)
    for certificate in (MEMBER_CERTIFICATE, SUPERNODE_CERTIFICATE, self_made, b"rubbish", None):
        with pytest.raises(ViolationError):
            Ticket.signed_by_supernode(NETWORK, TICKET.sign(NETWORK, MEMBER, certificate))


def test_a_signature_holds_for_one_kind_of_record_in_one_network():
    other = Network(certify(MEMBER.public_key(), "root", MEMBER))
    for kind, network in ((Receipt, NETWORK), (RepRecord, NETWORK), (Ticket, other)):
        with pytest.raises(ViolationError, match="signature is wrong"):
            kind.signed_by(SUPERNODE.public_key(), network, SIGNED)


@given(st.sampled_from(["body", "signature", "certificate"]), st.integers(0), st.integers(1, 255))
def test_any_changed_byte_is_noticed(field, where, flip):
    data = bytearray(getattr(SIGNED, field))
    data[where % len(data)] ^= flip
    with pytest.raises(ViolationError):
        Ticket.signed_by_supernode(NETWORK, SIGNED.model_copy(update={field: bytes(data)}))


def test_a_certificate_request_proves_its_key():
    request = signing_request(MEMBER)
    assert key_id(requested_key(request)) == WHO
    with pytest.raises(ViolationError):
        requested_key(request[:-1] + bytes([request[-1] ^ 1]))


@pytest.mark.parametrize("paste", ["{}", " '{}'\r\n", "\ufeff“{}”", "<{}>.", "`{}`"])
def test_invites_as_people_paste_them(paste):
    text = str(INVITE)
    for form in (text, text.upper(), text[:60] + "\r\n  " + text[60:]):
        assert Invite.parse(paste.format(form)) == INVITE


@given(st.integers(0, len(str(INVITE)) - 1))
def test_a_cut_invite_is_refused(length):
    with pytest.raises(ValueError, match="invite"):
        Invite.parse(str(INVITE)[:length])
