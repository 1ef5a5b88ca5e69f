"""What a supernode signs about a member, and when it signs anew."""

from protocol.limits import MAX_BUNDLE_BYTES, MAX_NAMED_LOANS
from supernode.members.statement import SIGNED_ANEW_AFTER, loans_of, statement, still_holds
from tests.harness.community import DAY, LendingHarness

LARGE = MAX_BUNDLE_BYTES + 1


def file(number):
    return f"b3:{number:064x}"


def figures(books):
    return statement(books.community, "bob", books.now).figures


def test_a_record_is_signed_anew_when_it_is_old_or_its_figures_have_moved():
    books = LendingHarness(["bob", "nas"])
    first = figures(books)
    books.wait(SIGNED_ANEW_AFTER - 1)
    assert still_holds(first, figures(books))
    books.wait(1)
    assert not still_holds(first, figures(books))
    assert still_holds(first, first.model_copy(update={"balance": 998}))
    for change in ({"balance": 990}, {"owed": 1}, {"service_probability": 0.999}, {"mesh": None}):
        assert not still_holds(first, first.model_copy(update=change)), change


def test_loans_that_could_be_bundles_are_never_named():
    books = LendingHarness(["bob", "nas"])
    assert books.borrow("bob", file(1), MAX_BUNDLE_BYTES)
    assert books.borrow("bob", file(2), 2 * LARGE)
    books.wait(DAY / 2)
    loans = loans_of(books.community, "bob", books.now)
    assert [(loan.file, loan.owed, loan.left) for loan in loans.named] == [(file(2), LARGE, DAY / 2)]
    assert loans.unnamed == MAX_BUNDLE_BYTES / 2
    books.share("bob", file(2), False)  # it now counts against the balance, and cannot cost anything more
    assert loans_of(books.community, "bob", books.now).named == []


def test_only_the_largest_loans_are_named():
    books = LendingHarness(["bob", "nas"])
    for number in range(MAX_NAMED_LOANS + 1):
        assert books.borrow("bob", file(number), LARGE + number)
    loans = loans_of(books.community, "bob", books.now)
    assert (len(loans.named), loans.unnamed) == (MAX_NAMED_LOANS, LARGE)


def test_the_words_fit_three_lines_and_state_the_time_that_is_left():
    books = LendingHarness(["bob", "nas"])
    books.borrow("bob", file(1), LARGE)
    books.wait(DAY * 0.75)
    assert books.standing("bob").explanation[1].endswith("shared for another 6 hours online.")
    books.share("bob", file(1), False)
    for exempt in ((), ("bob",)):
        books.community.members.exempt.update(exempt)
        standing = books.standing("bob")
        assert (len(standing.explanation), len(standing.advice)) == (2, 1)
