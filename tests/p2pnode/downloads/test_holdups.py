from contextlib import ExitStack

from p2pnode.downloads.sources.holdups import PATIENCE, Holdup, Holdups, why_held_up


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_a_wait_is_told_only_once_nothing_has_come_for_a_while():
    clock = Clock()
    nas, study = both = [Holdups("nas", clock), Holdups("study", clock)]
    with nas.waiting(Holdup.SLOT):
        assert why_held_up(both) == ""
        clock.now += PATIENCE
        assert why_held_up(both) == "it is in line for an upload slot at nas"
        with study.receiving():
            clock.now += 10 * PATIENCE
            assert why_held_up(both) == ""
        assert why_held_up(both) == ""
        clock.now += PATIENCE
        assert why_held_up(both)
    assert why_held_up(both) == why_held_up([]) == ""


def test_the_most_telling_wait_is_named_with_a_few_of_its_providers():
    clock = Clock()
    exchanges = [Holdups(name, clock) for name in "edcbaa"]
    clock.now += PATIENCE
    with ExitStack() as waits:
        for each in exchanges:
            waits.enter_context(each.waiting(Holdup.ANSWER))
        assert why_held_up(exchanges) == "no answer has come from a, b, c and 2 more yet"
        waits.enter_context(exchanges[0].waiting(Holdup.SLOT))
        assert why_held_up(exchanges) == "it is in line for an upload slot at e"
