"""Whose each sample is, by its export and the admissions. Tells the cloud whenever the answer changes."""

import itertools
import math
import sqlite3
from dataclasses import dataclass, replace

from ctgcad.cloud.facts import Dispute, Fact, Identity
from ctgcad.recording import MAX_SAMPLES, SAMPLE_RATE_HZ
from onprem_agent.clock import Clock
from onprem_agent.problems import Problems
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store.admissions import FORGOTTEN, Admissions, Place, Stay
from onprem_agent.store.movements import LONGEST_STAY_S
from onprem_agent.store.silences import Silences
from onprem_agent.store.spool import Spool
from onprem_agent.store.state import State
from onprem_agent.store.timing import Evidence

# Staff often start the monitor first, and enter the admission afterwards.
_LATEST_ADMISSION_SAMPLES = 3600 * SAMPLE_RATE_HZ
_RECORDINGS_AT_ONCE = 50

_DISAGREES = "its export and the admissions name different patients; check both. Nothing was moved"
_ELSEWHERE = "the patient who is admitted to it is named by another bed's export, so its trace is not named"
_CROWDED = "the admissions put two patients in it, so its trace is not named"
_NO_STATION = "two stations have this bed, and its admission names no station, so its trace is not named"


@dataclass(frozen=True)
class _Span:
    first_sample: int
    end_sample: int
    """`MAX_SAMPLES` while no end is known."""
    patient: str


@dataclass(frozen=True)
class _Doubt:
    span: _Span
    """With the admission's patient."""
    cause: str


class Filing:
    def __init__(
        self, state: State, spool: Spool, pseudonyms: Pseudonyms, clock: Clock, problems: Problems
    ) -> None:
        self._state = state
        self._spool = spool
        self._pseudonyms = pseudonyms
        self._clock = clock
        self._problems = problems
        self._admissions = Admissions(state)

    def catch_up(self) -> None:
        """Files again the recordings that an event may have changed, the newest first."""
        with self._state.transaction() as connection:
            for (recording_id,) in connection.execute(
                "SELECT recording_id FROM recordings WHERE needs_filing ORDER BY written_at DESC LIMIT ?",
                [_RECORDINGS_AT_ONCE],
            ).fetchall():
                self.file(connection, recording_id)

    def file(self, connection: sqlite3.Connection, recording_id: str) -> None:
        """Part of the caller's transaction, so that samples are never spooled without their owner."""
        row = connection.execute("SELECT * FROM recordings WHERE recording_id = ?", [recording_id]).fetchone()
        if row["needs_filing"]:
            connection.execute(
                "UPDATE recordings SET needs_filing = 0 WHERE recording_id = ?", [recording_id]
            )
        if not row["sample_count"]:
            return
        stored = _load_spans(connection, recording_id)
        if self._clock.steady() - row["zero_at"] > LONGEST_STAY_S and stored and self._is_stand_in(row):
            # Its admissions may have expired.
            spans = [replace(span, patient=self._current(span.patient, row)) for span in stored]
        else:
            spans, doubt = self._work_out(connection, row)
            self._announce(connection, row, doubt)
        if spans != stored:
            self._replace_spans(connection, row, stored, spans)

    def _work_out(
        self, connection: sqlite3.Connection, row: sqlite3.Row
    ) -> tuple[list[_Span], _Doubt | None]:
        admitted, doubts = self._admitted(connection, row)
        spans = self._with_early_start(row, admitted, doubts)
        if named := self._exported(row):
            others = [span for span in admitted if span.patient != named.patient]
            if row["late_from"] is None:
                doubts = [_Doubt(span, _DISAGREES) for span in others if span.patient != FORGOTTEN]
            else:
                # These rows name nobody themselves, so the admissions know better how far back she goes.
                ends = [span.end_sample for span in others if span.first_sample < row["sample_count"]]
                named = replace(named, first_sample=max([named.first_sample, *ends]))
            before = [replace(span, end_sample=min(span.end_sample, named.first_sample)) for span in spans]
            spans = [*before, named]
        count = row["sample_count"]
        # One woman's last minutes often overlap the next one's admission.
        telling_sample = count // 2 if row["has_ended"] else count - 1
        doubt = next((each for each in doubts if _holds(each.span, telling_sample)), None)
        real = [each for each in spans if each.first_sample < min(each.end_sample, count)]
        return [each for each in _joined(real) if each.patient != FORGOTTEN], doubt

    def _exported(self, row: sqlite3.Row) -> _Span | None:
        if not self._is_stand_in(row):
            return _Span(0, MAX_SAMPLES, self._current(row["patient"], row))
        if row["late_patient"]:
            return _Span(row["late_from"] or 0, MAX_SAMPLES, self._current(row["late_patient"], row))
        return None

    def _admitted(self, connection: sqlite3.Connection, row: sqlite3.Row) -> tuple[list[_Span], list[_Doubt]]:
        """The samples for which the admissions name one woman, and those for which they are in doubt."""
        if row["bed"] is None or row["evidence"] < Evidence.CHECKED:
            return [], []
        zero_at = self._clock.to_server(row["zero_at"])

        def to_span(stay: Stay) -> _Span:
            first, end = (
                min(max(math.ceil((at - zero_at) * SAMPLE_RATE_HZ), 0), MAX_SAMPLES)
                for at in (stay.from_s, stay.until_s)
            )
            return _Span(first, end, stay.patient)

        place = Place(row["bed"], row["station"])
        stays = self._admissions.occupants(place, zero_at, zero_at + MAX_SAMPLES / SAMPLE_RATE_HZ)
        is_label_shared = bool(stays) and _is_label_shared(connection, row)
        claims, doubts = [], []
        for stay in stays:
            if stay.station is None and is_label_shared:
                doubts.append(_Doubt(to_span(stay), _NO_STATION))
                continue
            left_at = min(self._named_elsewhere_at(connection, row, stay), stay.until_s)
            claims.append(to_span(replace(stay, until_s=left_at)))
            doubts.append(_Doubt(to_span(replace(stay, from_s=left_at)), _ELSEWHERE))
        spans = []
        edges = sorted({edge for claim in claims for edge in (claim.first_sample, claim.end_sample)})
        for first, end in itertools.pairwise(edges):
            patients = sorted({claim.patient for claim in claims if _holds(claim, first)})
            if len(patients) == 1:
                spans.append(_Span(first, end, patients[0]))
            elif patients:
                doubts.append(_Doubt(_Span(first, end, patients[-1]), _CROWDED))
        return spans, [each for each in doubts if each.span.first_sample < each.span.end_sample]

    def _named_elsewhere_at(self, connection: sqlite3.Connection, row: sqlite3.Row, stay: Stay) -> float:
        """When, during her stay here, another bed's export began to name her. Her transfer is then late."""
        starts = [
            self._clock.to_server(other["zero_at"]) + named.first_sample / SAMPLE_RATE_HZ
            for other in connection.execute(
                "SELECT r.* FROM filings f JOIN recordings r USING (recording_id) WHERE f.patient = ?"
                " AND (bed <> ? OR station IS NOT ?) AND evidence >= ? AND heard_until > 0",
                [stay.patient, row["bed"], row["station"], Evidence.CHECKED],
            )
            if (named := self._exported(other)) and named.patient == stay.patient
        ]
        return min((start for start in starts if start > stay.from_s), default=math.inf)

    def _with_early_start(self, row: sqlite3.Row, admitted: list[_Span], doubts: list[_Doubt]) -> list[_Span]:
        """An unbroken trace in a bed that was empty is hers from its start."""
        silences, spans = Silences.load(row["breaks"], row["heard_until"]), []
        taken = [*admitted, *(each.span for each in doubts)]
        for span in admitted:
            start = silences.unbroken_since(span.first_sample)
            is_free = not any(
                start < each.end_sample and each.first_sample < span.first_sample for each in taken
            )
            is_near = span.first_sample - start <= _LATEST_ADMISSION_SAMPLES
            spans.append(replace(span, first_sample=start) if is_free and is_near else span)
        return spans

    def _replace_spans(
        self, connection: sqlite3.Connection, row: sqlite3.Row, old: list[_Span], new: list[_Span]
    ) -> None:
        recording_id = row["recording_id"]
        connection.execute("DELETE FROM filings WHERE recording_id = ?", [recording_id])
        connection.executemany(
            "INSERT INTO filings VALUES (?, ?, ?, ?)",
            [(recording_id, span.first_sample, span.end_sample, span.patient) for span in new],
        )
        # What the chunks themselves say needs no fact.
        old, new = ([span for span in spans if span.patient != row["patient"]] for spans in (old, new))
        for number, (before, after) in enumerate(itertools.zip_longest(old, new)):
            if after is None:
                self._state_fact(connection, row, f"identity {number}", before.patient, None)
            elif after != before:
                end_sample = after.end_sample if after.end_sample < MAX_SAMPLES else None
                identity = Identity(
                    recording_id=recording_id, first_sample=after.first_sample, end_sample=end_sample
                )
                self._state_fact(connection, row, f"identity {number}", after.patient, identity)

    def _announce(self, connection: sqlite3.Connection, row: sqlite3.Row, doubt: _Doubt | None) -> None:
        subject = f"bed {row['bed']}, recording {row['recording_id']}"
        is_dispute = doubt is not None and doubt.cause in (_DISAGREES, _ELSEWHERE)
        if doubt and not row["has_ended"] and not row["is_history"]:
            self._problems.report(subject, doubt.cause, is_announced=is_dispute)
        else:
            self._problems.clear(subject)
        patient = (doubt.span.patient or None) if doubt and is_dispute else None
        if patient != row["disputed_for"]:
            connection.execute(
                "UPDATE recordings SET disputed_for = ? WHERE recording_id = ?",
                [patient, row["recording_id"]],
            )
            dispute = Dispute(recording_id=row["recording_id"]) if patient else None
            self._state_fact(connection, row, "dispute", patient or row["disputed_for"], dispute)

    def _state_fact(
        self,
        connection: sqlite3.Connection,
        row: sqlite3.Row,
        topic: str,
        patient: str,
        statement: Identity | Dispute | None,
    ) -> None:
        connection.execute(
            "UPDATE recordings SET fact_version = max(fact_version + 1, ?) WHERE recording_id = ?",
            [round(self._clock.now() * 1e6), row["recording_id"]],
        )
        query = "SELECT fact_version FROM recordings WHERE recording_id = ?"
        version = connection.execute(query, [row["recording_id"]]).fetchone()[0]
        fact_id = self._pseudonyms.derive(topic, row["recording_id"])
        self._spool.add_fact(
            connection, Fact(fact_id=fact_id, version=version, patient=patient, statement=statement)
        )

    def _current(self, patient: str, row: sqlite3.Row) -> str:
        return self._admissions.current_patient(patient, self._clock.to_server(row["zero_at"]))

    def _is_stand_in(self, row: sqlite3.Row) -> bool:
        return bool(row["patient"] == self._pseudonyms.stand_in(row["recording_id"]))


def _load_spans(connection: sqlite3.Connection, recording_id: str) -> list[_Span]:
    rows = connection.execute(
        "SELECT first_sample, end_sample, patient FROM filings WHERE recording_id = ? ORDER BY first_sample",
        [recording_id],
    )
    return [_Span(*row) for row in rows]


def _is_label_shared(connection: sqlite3.Connection, row: sqlite3.Row) -> bool:
    return bool(
        connection.execute(
            "SELECT EXISTS (SELECT 1 FROM recordings WHERE bed = ? AND began_at > ? AND station IS NOT ?"
            " AND NOT is_history AND is_simulated = ?)",
            [row["bed"], row["zero_at"] - LONGEST_STAY_S, row["station"], row["is_simulated"]],
        ).fetchone()[0]
    )


def _holds(span: _Span, sample: int) -> bool:
    return span.first_sample <= sample < span.end_sample


def _joined(spans: list[_Span]) -> list[_Span]:
    joined: list[_Span] = []
    for span in spans:
        if joined and (joined[-1].patient, joined[-1].end_sample) == (span.patient, span.first_sample):
            joined[-1] = replace(joined[-1], end_sample=span.end_sample)
        else:
            joined.append(span)
    return joined
