import pickle

import numpy as np
import pilesearch
import pytest


def test_feedback_moves_the_hits_even_after_a_thousand_steps():
    animals = pilesearch.index(None, ["cat", "dog"], [[1, 0], [0, 1]])
    taste = pilesearch.Preference([1, 1])
    for liked in "01":
        for _ in range(1000):
            taste.toward(animals.vector(liked))
        assert animals.search(taste)[0].id == liked


def test_it_is_saved_and_goes_on_exactly():
    taste = pilesearch.Preference([0], "l2", rate=0.5, decay=0.5, momentum=0.25)
    taste.toward([8])
    saved = [pickle.loads(pickle.dumps(taste)), pilesearch.Preference.from_json(taste.to_json())]
    for each in [taste, *saved]:
        each.away(np.array([12.0]))
        assert each.vector.tolist() == [3.0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pilesearch.Preference([1], "hamming"), "must be one of"),
        (lambda: pilesearch.Preference([1], min_rate=2), "from 0 to 1"),
        (lambda: pilesearch.Preference([1, 0]).toward([1]), "dimensions"),
        (lambda: pilesearch.Preference([1, 0]).toward(None), "one vector"),
        (lambda: pilesearch.Preference.from_json("{}"), "missing field"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
