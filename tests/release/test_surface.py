"""A program that was written for a release keeps working."""

import json

import msgpack
import numpy as np
import pytest

from release import surface_declared
from release.stored_runs import STORED
from release.surface import breaks, read_facts, todays_facts
from release.wire_messages import MESSAGES, encoded
from stochnmr import Block, Result
from stochnmr.transports.wire import decode

each_release = pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda one: one.name)


@each_release
def test_all_that_a_release_offered_is_still_there(folder, tmp_path):
    found = breaks(read_facts(folder / "surface.txt"), todays_facts(folder, tmp_path))
    assert not found, "\n".join(found)


def released(path, lags=8, *, ridge=None): ...


@pytest.mark.parametrize(
    ("later", "is_a_break"),
    [
        (lambda path, lags=8, ridge=None, more=1: 0, False),
        (lambda path=None, lags=8, *, more=1, ridge=None: 0, False),
        (lambda path, lags=8: 0, True),
        (lambda path, lags=9, *, ridge=None: 0, True),
        (lambda file, lags=8, *, ridge=None: 0, True),
        (lambda path, more=1, lags=8, *, ridge=None: 0, True),
        (lambda path, *, lags=8, ridge=None: 0, True),
        (lambda path, lags=8, *, ridge=None, more: 0, True),
    ],
)
def test_an_addition_is_no_break_but_any_other_change_is(later, is_a_break):
    facts = (set(surface_declared.arguments("function", one)) for one in (released, later))
    assert bool(breaks(*facts)) == is_a_break


@pytest.mark.parametrize(
    ("bound", "is_a_break"), [(">= 1", False), ("> 0", False), ("> 2", True), ("<= 9", True)]
)
def test_a_range_may_only_widen(bound, is_a_break):
    assert bool(breaks({("key", "must be >= 2")}, {("key", f"must be {bound}")})) == is_a_break


@each_release
@pytest.mark.parametrize("kind", MESSAGES)
def test_messages_are_read_and_written_as_a_release_did(folder, kind):
    head, *payloads = map(bytes.fromhex, json.loads((folder / "messages.json").read_text())[kind])
    number, message = decode(head, list(map(memoryview, payloads)))
    assert (number, type(message)) == (5, type(MESSAGES[kind]))
    if isinstance(message, Block | Result):
        np.testing.assert_equal(vars(message), vars(MESSAGES[kind]))
    else:
        assert message == MESSAGES[kind]

    new_head, *new_payloads = map(bytes.fromhex, encoded()[kind])
    (*start, fields, layout), (*new_start, new_fields, new_layout) = (
        msgpack.unpackb(one) for one in (head, new_head)
    )
    assert (new_start, new_layout, new_payloads) == (start, layout, payloads)
    assert new_fields == new_fields | fields
