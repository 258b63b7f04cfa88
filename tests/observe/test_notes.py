"""Notes are text for users, and have kinds for the code."""

import json
import pickle

import hcvm_fast as hcvm
from hcvm_fast import observe
from hcvm_fast.observe._kinds import merged
from hcvm_fast.observe._notes import Note, kinds_to_store, names_noted, stored_notes


def test_a_reworded_note_keeps_its_kind_in_pickles_and_files():
    found = hcvm.Measurement({"a": 1}, notes=[Note("other words", "drift", ["a"]), "a remark"])
    assert found.notes == ("other words", "a remark")
    stored = json.loads(json.dumps([found.notes, kinds_to_store(found.notes)]))
    for notes in (pickle.loads(pickle.dumps(found)).notes, stored_notes(*stored)):
        assert (names_noted(notes, "drift"), names_noted(notes, "short")) == ({"a"}, set())


def test_the_sentences_of_release_0_2_get_their_kinds():
    notes = [
        "the series still drifts in rotation, xi: "
        "begin after a longer transient, or run for longer",
        "still: the series is too short for its own memory in peak: "
        "the error may be too small, so run for longer",
        "τ is NaN, since the series is too short: the correlation does not decay",
    ]
    for found in (hcvm.Measurement({}, notes=notes).notes, stored_notes(notes, None)):
        assert names_noted(found, "drift") == {"rotation", "xi"}
        assert names_noted(found, "short") == {"still_peak"}


def test_merged_notes_name_the_merged_numbers():
    observers = {"a": observe.Means(), "b": observe.Means()}
    observers["a"].add(hcvm.State.random(9, seed=1), 0)
    assert "a_rotation" in names_noted(merged(observers).notes, "short")
