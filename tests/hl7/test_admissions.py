"""Who is in which bed, from messages over a real socket."""

import random
import time

import pytest

from tests.hl7.messages import adt, baby, message, pid, pv1, segment, stamp
from tests.hl7.site import Site

T = int(time.time()) - 7200
ADMITTED = adt("A01", T, "71", "LW^3")
MOVED = adt("A02", T + 60, "71", "LW^TH^1", "LW^3")
DISCHARGED = adt("A03", T + 120, "71", "LW^3")
SWAPPED = adt("A17", T + 60, "71", "LW^4", "LW^3", pid("72"), pv1("LW^3", "LW^4"))


def renamed(event, at_s, new, old):
    return message(f"ADT^{event}", at_s, pid(new), f"MRG|{old}^^^NORTH^MR")


STORIES = {
    "A01": ([ADMITTED], {"71": "Room 3"}),
    "A04": ([adt("A04", T, "71", "LW^3")], {"71": "Room 3"}),
    "A02": ([ADMITTED, MOVED], {"71": "Theatre"}),
    "A02 to another ward": ([ADMITTED, adt("A02", T + 60, "71", "PN^1", "LW^3")], {"71": None}),
    "A03": ([ADMITTED, DISCHARGED], {"71": None}),
    "A06": ([adt("A04", T, "71", "LW^1"), adt("A06", T + 60, "71", "LW^3")], {"71": "Room 3"}),
    "A07": ([ADMITTED, adt("A07", T + 60, "71", "CLINIC", "LW^3")], {"71": None}),
    "A08 of a woman who came before the agent": ([adt("A08", T, "71", "LW^3")], {"71": "Room 3"}),
    "A08 after her discharge": ([ADMITTED, DISCHARGED, adt("A08", T + 180, "71", "LW^3")], {"71": None}),
    "A08 that deletes her bed": ([ADMITTED, adt("A08", T + 60, "71", '""')], {"71": None}),
    "A31 with no bed": ([ADMITTED, adt("A31", T + 60, "71")], {"71": "Room 3"}),
    "A11": ([ADMITTED, adt("A11", T + 60, "71", "LW^3")], {"71": None}),
    "A12": ([ADMITTED, MOVED, adt("A12", T + 90, "71", "LW^3", "LW^TH^1")], {"71": "Room 3"}),
    "A13": ([ADMITTED, DISCHARGED, adt("A13", T + 150, "71", "LW^3")], {"71": "Room 3"}),
    "A17": ([ADMITTED, adt("A01", T, "72", "LW^4"), SWAPPED], {"71": "Room 4", "72": "Room 3"}),
    "her baby in her bed": ([ADMITTED, adt("A01", T + 60, baby("B1", T, "71"), "LW^3")], {"71": "Room 3"}),
    "the next woman, with no discharge": ([ADMITTED, adt("A01", T + 60, "72", "LW^3")], {"71": None}),
}


@pytest.mark.parametrize("story", STORIES)
def test_each_event_in_order_and_also_late_and_twice(tmp_path, story):
    messages, beds = STORIES[story]
    shuffled = [*reversed(messages), *random.Random(1).sample(messages, len(messages))]
    told = []
    for number, order in enumerate((messages, shuffled)):
        site = Site(tmp_path / str(number)).start()
        try:
            site.send(*order)
            assert {patient: site.bed_of(patient) for patient in beds} == beds
            told.append(sorted(map(repr, site.statements("movement"))))
        finally:
            site.stop()
    assert told[0] == told[1]


def test_the_cloud_hears_of_a_move_and_of_its_cancellation(site):
    def changes():
        return {(each.change, each.bed, each.at.timestamp()) for each in site.statements("movement", "71")}

    site.start().send(ADMITTED, MOVED)
    assert changes() == {("admitted", "Room 3", T), ("moved", "Theatre", T + 60)}
    site.send(adt("A12", T + 90, "71", "LW^3", "LW^TH^1"))
    assert changes() == {("admitted", "Room 3", T)}
    assert [each.context.maternal_age_years for each in site.statements("context")] == [
        int((T - 665_582_400) / 86400 / 365.25)
    ]


@pytest.mark.parametrize(("event", "merge_count"), [("A40", 1), ("A34", 1), ("A47", 0)])
def test_she_keeps_her_bed_under_her_new_identifier(site, event, merge_count):
    site.start().send(ADMITTED, renamed(event, T + 30, "90", "71"))
    assert site.bed_of("90") == "Room 3"
    assert [each.merged for each in site.statements("merge", "90")] == [site.pseudonym("71")] * merge_count
    site.send(adt("A02", T + 60, "90", "LW^5"))
    assert site.bed_of("90") == "Room 5"


@pytest.mark.parametrize("event", ["A40", "A47"])
def test_a_new_identifier_may_overtake_her_admission(site, event):
    site.start().send(renamed(event, T + 30, "90", "71"), ADMITTED)
    assert site.bed_of("90") == "Room 3"
    assert len(site.statements("merge", "90")) == (event == "A40")


def test_nothing_is_kept_of_another_wards_patients(site):
    site.start().send(ADMITTED, DISCHARGED)
    before = site.stored_rows()
    site.send(
        adt("A01", T, "80", "ICU^1"),
        adt("A02", T + 60, "80", "ICU^2", "ICU^1"),
        adt("A31", T + 60, "80"),
        adt("A03", T + 120, "80", "ICU^2"),
        adt("A01", T, pid("", f3=""), "ICU^1"),
        adt("A01", T, baby("B8", T, "80"), "NICU^1"),
        renamed("A40", T, "81", "80") + pv1("ICU^1"),
        adt("A01", T + 600, "71", "ORTHO^1"),
        message("SIU^S12", T, pid("71"), pv1("LW^3")),
    )
    assert site.stored_rows() == before
    assert site.agent.hl7.report().ignored == 9


def test_a_repeat_with_a_new_stamp_does_not_move_her_back(site):
    untimed = message("ADT^A02", T + 10, pid("71"), pv1("LW^5"))
    site.start().send(ADMITTED, untimed, MOVED)
    site.restart()
    site.send(untimed.replace(stamp(T + 10), stamp(T + 600)))
    assert (site.bed_of("71"), site.agent.hl7.report().repeated) == ("Theatre", 1)


def test_a_reused_control_id_is_not_taken_for_a_repeat(site):
    site.start().send(ADMITTED, ADMITTED.replace("|71^", "|72^").replace("LW^3", "LW^4"))
    assert site.bed_of("72") == "Room 4"


def test_when_it_happened_counts_and_not_when_it_was_entered(site):
    evn = segment("EVN", f2=stamp(T + 900), f6=stamp(T + 30))
    site.start().send(ADMITTED, MOVED, message("ADT^A02", T + 900, evn, pid("71"), pv1("LW^5")))
    assert site.bed_of("71") == "Theatre"


def test_a_senders_fast_clock_is_reported_and_delays_nothing(site):
    site.start().agent.clock.measure(time.time(), 0)
    site.send(adt("A01", time.time() + 3600, "71", "LW^3"))
    assert (site.bed_of("71"), "in the future" in site.problems) == ("Room 3", True)


def test_a_senders_slow_clock_is_reported_but_not_a_short_backlog(site, monkeypatch):
    site.start().send(ADMITTED, MOVED)
    assert site.problems == ""
    for name, clock in (("time", time.time), ("monotonic", time.monotonic)):
        monkeypatch.setattr(time, name, lambda clock=clock: clock() + 700)
    site.send(DISCHARGED)
    assert "all over 10 min old" in site.problems


def test_an_update_that_gives_another_bed_is_reported(site):
    site.start().send(ADMITTED, adt("A08", T + 60, "71", "LW^4"))
    assert (site.bed_of("71"), "Room 4, but no transfer did" in site.problems) == ("Room 3", True)
