import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from cdna.errors import InputError
from cdna_app.explorer import results
from cdna_app.explorer.errors import LimitError
from tests.support.command import wait_for


def entry(stamp="first"):
    return SimpleNamespace(name="run", stamp=lambda: stamp)


def test_an_answer_is_kept_until_its_entry_changes():
    kept, answers = results.Results(), iter(range(9))
    asked = [("first", "a"), ("first", "a"), ("first", "b"), ("second", "a")]
    assert [kept.get(entry(s), question, answers.__next__) for s, question in asked] == [0, 0, 1, 2]


def test_the_answer_that_was_used_longest_ago_is_dropped(monkeypatch):
    monkeypatch.setattr(results, "MOST_KEPT", 2)
    kept, answers = results.Results(), iter(range(9))
    assert [kept.get(entry(), each, answers.__next__) for each in "abacab"] == [0, 1, 0, 2, 0, 3]


def test_an_error_is_not_kept():
    def fail():
        raise InputError("not now")

    kept = results.Results()
    with pytest.raises(InputError, match="not now"):
        kept.get(entry(), "a", fail)
    assert kept.get(entry(), "a", lambda: 1) == 1


def test_a_computation_may_ask_another_question(monkeypatch):
    monkeypatch.setattr(results, "MOST_RUNNING", 1)
    kept = results.Results()
    assert kept.get(entry(), "a", lambda: kept.get(entry(), "b", lambda: 1) + 1) == 2


@pytest.mark.parametrize("questions", [1, 4])
def test_few_compute_and_the_others_wait_until_the_queue_is_full(questions):
    kept, release, begun = results.Results(), threading.Event(), []
    kept.get(entry(), "known", lambda: "at once")

    def ask(number):
        question = number % questions
        return kept.get(entry(), question, lambda: begun.append(question) or release.wait(60))

    with ThreadPoolExecutor(results.MOST_ASKING + 1) as pool:
        askers = [pool.submit(ask, number) for number in range(results.MOST_ASKING + 1)]
        (refused,) = wait_for(lambda: [each for each in askers if each.done()])
        wait_for(lambda: len(begun) == min(questions, results.MOST_RUNNING))
        assert kept.get(entry(), "known", list) == "at once"
        release.set()
    assert isinstance(refused.exception(), LimitError)
    assert all(each.result() for each in askers if each is not refused)
    assert sorted(begun) == list(range(questions))
