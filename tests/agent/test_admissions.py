"""Who is in which bed, whatever the order in which the events arrive."""

import itertools
from contextlib import closing

import pytest

from onprem_agent.store.admissions import Admissions, Movement, Place, Renaming
from onprem_agent.store.state import State

ONE, TWO = Place("1"), Place("2")
ADMITTED = Movement("admit", "a", 1, ONE)
MOVED = Movement("transfer", "a", 3, TWO)

# Each story gives who is in beds 1 and 2 in the seconds 0 to 7. A star is more than one woman.
STORIES = {
    "a stay": ([ADMITTED, MOVED, Movement("discharge", "a", 6, TWO)], ".aa.....", "...aaa.."),
    "a swap": (
        [ADMITTED, Movement("admit", "b", 2, TWO), MOVED, Movement("transfer", "b", 3, ONE)],
        ".aabbbbb",
        "..baaaaa",
    ),
    "a move to another ward": ([ADMITTED, Movement("transfer", "a", 4)], ".aaa....", "........"),
    "a lost discharge": (
        [ADMITTED, Movement("admit", "b", 3, ONE), Movement("discharge", "b", 5)],
        ".aabb...",
        "........",
    ),
    "two at once": ([ADMITTED, Movement("admit", "b", 1, ONE)], ".*******", "........"),
    "a cancelled admission": (
        [ADMITTED, Movement("admit", "b", 3, ONE), Movement("cancel_admit", "b", 5, ONE)],
        ".aaaaaaa",
        "........",
    ),
    "a cancelled admission takes its transfers": (
        [ADMITTED, MOVED, Movement("cancel_admit", "a", 4), Movement("admit", "a", 6, ONE)],
        "......aa",
        "........",
    ),
    "an admission entered again": (
        [
            Movement("admit", "a", 1, ONE, entered_at=2),
            Movement("cancel_admit", "a", 1, ONE, entered_at=3),
            Movement("admit", "a", 1, TWO, entered_at=4),
        ],
        "........",
        ".aaaaaaa",
    ),
    "a cancelled transfer": (
        [ADMITTED, MOVED, Movement("cancel_transfer", "a", 5, ONE)],
        ".aaaaaaa",
        "........",
    ),
    "the cancellation of a transfer that has not come": (
        [ADMITTED, MOVED, Movement("cancel_transfer", "a", 6, TWO)],
        ".aa.....",
        "...aaaaa",
    ),
    "a cancelled discharge": (
        [ADMITTED, Movement("discharge", "a", 3), Movement("cancel_discharge", "a", 5, ONE)],
        ".aaaaaaa",
        "........",
    ),
    "the end of another visit": (
        [Movement("admit", "a", 1, ONE, visit="x"), Movement("discharge", "a", 3, visit="y")],
        ".aaaaaaa",
        "........",
    ),
    "details changed after her discharge": (
        [
            ADMITTED,
            Movement("discharge", "a", 3),
            Movement("seen", "a", 5, ONE),
            Movement("seen", "b", 4, TWO),
        ],
        ".aa.....",
        "....bbbb",
    ),
    "details of someone who is not there": (
        [ADMITTED, Movement("seen", "b", 4, ONE)],
        ".aaa****",
        "........",
    ),
    "merges in a chain": (
        [
            ADMITTED,
            Renaming("merge", "b", "c", 2),
            Renaming("merge", "a", "b", 4),
            Movement("transfer", "c", 5, TWO),
        ],
        ".cccc...",
        ".....ccc",
    ),
    "a merge that is reversed": (
        [
            ADMITTED,
            Renaming("merge", "a", "b", 2),
            Renaming("merge", "b", "a", 3),
            Movement("transfer", "b", 5, TWO),
        ],
        ".aaaa...",
        ".....aaa",
    ),
    "a cancelled merge": (
        [
            ADMITTED,
            Movement("admit", "b", 2, TWO),
            Renaming("merge", "a", "b", 3),
            Renaming("cancel", "a", "b", 4),
        ],
        ".aaaaaaa",
        "..bbbbbb",
    ),
    "a changed identifier goes to someone else": (
        [ADMITTED, Renaming("change", "a", "b", 2), Movement("admit", "a", 4, TWO)],
        ".bbbbbbb",
        "....aaaa",
    ),
}


def picture(admissions, place):
    found = [{stay.patient for stay in admissions.occupants(place, at, at)} for at in range(8)]
    return "".join("*" if len(patients) > 1 else "".join(patients) or "." for patients in found)


@pytest.mark.parametrize("story", STORIES)
def test_every_order_and_repeat_gives_the_same_beds(tmp_path, story):
    events, *expected = STORIES[story]
    with closing(State(tmp_path)) as state, state.transaction() as connection:
        admissions = Admissions(state)
        for order in itertools.permutations(events):
            for event in [*order, order[0]]:
                admissions.record(event)
            assert [picture(admissions, ONE), picture(admissions, TWO)] == expected
            connection.rollback()


def test_a_bed_belongs_to_its_station_and_survives_a_restart(tmp_path):
    with closing(State(tmp_path)) as state:
        Admissions(state).record(
            Movement("admit", "a", 1, Place("1", "east")), Movement("admit", "b", 2, TWO)
        )
    with closing(State(tmp_path)) as state:
        admissions = Admissions(state)
        assert picture(admissions, Place("1", "east")) == ".aaaaaaa"
        assert picture(admissions, Place("1", "west")) == "........"
        assert (admissions.place_of("b", 1), admissions.place_of("b", 2)) == (None, TWO)
        assert admissions.knows("a") and not admissions.knows("c")
