"""Works out the labours of the women whom a change touches, and stores what differs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from psycopg.rows import class_row

from ctgcad.cloud.database import Connection, facts, parts, recordings
from ctgcad.cloud.database.parts import Part
from ctgcad.cloud.facts import Fact, Identity, Movement
from ctgcad.cloud.labours.carrying import carry_over
from ctgcad.cloud.labours.identity import Merges, Owned, divide
from ctgcad.cloud.labours.joining import Piece, join, labour_id_of
from ctgcad.cloud.labours.reports import Period, Reported, report
from ctgcad.cloud.labours.timing import Source
from ctgcad.cloud.labours.whereabouts import Whereabouts, find_whereabouts
from ctgcad.recording import MAX_SAMPLES, SAMPLE_RATE_HZ


@dataclass
class Plan:
    stored: dict[str, list[Part]]
    """With `wanted`: each labour's parts."""
    wanted: dict[str, list[Part]] = field(default_factory=dict)
    reported: dict[str, Reported] = field(default_factory=dict)
    whereabouts: dict[str, Whereabouts | None] = field(default_factory=dict)
    periods: dict[str, dict[str, Period]] = field(default_factory=dict)
    """By patient and labour. It leaves out the labours whose time is only a guess."""

    @property
    def changed(self) -> set[str]:
        return {key for key in self.stored | self.wanted if self.stored.get(key) != self.wanted.get(key)}


def regroup(connection: Connection, names: Collection[str], *, ignoring: Collection[str] = ()) -> set[str]:
    """`names` are pseudonyms and recordings. Returns the labours that changed, or that are no more.

    Call it after storing a chunk or a fact. It is safe to repeat. `ignoring` are recordings being erased.
    """
    plan = make_plan(connection, names, ignoring)
    if not plan.changed and not any(_list_news(connection, plan)):
        return set()
    with connection.transaction():
        recordings.lock_labours(connection, is_changing=True)
        plan = make_plan(connection, names, ignoring)
        changed = plan.changed
        if changed:
            carry_over(
                connection,
                {key: each for key, each in plan.stored.items() if key in changed},
                {key: each for key, each in plan.wanted.items() if key in changed},
            )
        news, moves = _list_news(connection, plan)
        connection.cursor().executemany(
            "UPDATE recordings SET reported = %s, revision = revision + 1 WHERE recording_id = %s",
            [(plan.reported[key].model_dump_json(exclude_none=True), key) for key in news],
        )
        connection.cursor().executemany(
            "UPDATE recordings SET whereabouts = %s WHERE recording_id = %s",
            [((found := plan.whereabouts[key]) and found.model_dump_json(), key) for key in moves],
        )
    return changed | set(news)


def make_plan(connection: Connection, names: Collection[str], ignoring: Collection[str] = ()) -> Plan:
    """Changes nothing."""
    patients = {*names, *_list_possible_owners(connection, names)}
    while True:
        patients, merges = facts.load_merges(connection, patients)
        sources = {
            key: each for key, each in _load_sources(connection, patients).items() if key not in ignoring
        }
        known = facts.load_facts(connection, {*patients, *sources})
        named = {*patients, *(fact.patient for fact in known), *(each.patient for each in sources.values())}
        if named != patients:
            _, merges = facts.load_merges(connection, named)
        owned = {key: _divide(source, known, merges) for key, source in sources.items()}
        stored = [part for part in parts.load_parts(connection, sources) if part.recording_id in sources]
        # Samples that pass between two women change the labours of both.
        pairs = [
            {part.patient, run.patient}
            for part in stored
            for run in owned[part.recording_id]
            if _overlap(part, run)
        ]
        others = {patient for pair in pairs if pair & patients for patient in pair} - patients
        if not others:
            break
        patients |= others
    plan = Plan({})
    for part in stored:
        if part.patient in patients:
            plan.stored.setdefault(part.labour_id, []).append(part)
    runs = defaultdict(list)
    for key, source in sources.items():
        for run in owned[key]:
            runs[run.patient].append((source, run))
    for patient in patients & runs.keys():
        hers = [fact for fact in known if _whose(fact, owned, merges) == patient]
        _add_labours(plan, patient, runs[patient], hers)
    return plan


def _whose(fact: Fact, owned: dict[str, list[Owned]], merges: Merges) -> str | None:
    said = fact.statement
    if not (isinstance(said, Movement) and said.recording_id):
        return merges.survivor(fact.patient)
    before = [run for run in owned.get(said.recording_id, []) if run.first_sample <= said.sample]
    return before[-1].patient if before else None


def _add_labours(plan: Plan, patient: str, runs: list[tuple[Source, Owned]], hers: list[Fact]) -> None:
    pieces = [Piece(source, run.first_sample, run.end_sample) for source, run in runs]
    movements = [fact.statement for fact in hers if isinstance(fact.statement, Movement)]
    is_stand_in = all(run.is_stand_in for _, run in runs)
    periods = plan.periods[patient] = {}
    labours = join(pieces, movements)
    for labour in labours:
        key = labour_id_of(labour[0])
        plan.wanted[key] = [
            Part(
                key,
                place,
                piece.source.recording_id,
                piece.first_sample,
                piece.end_sample,
                piece.labour_sample,
                piece is labour[-1],
                patient,
                is_stand_in,
            )
            for place, piece in enumerate(labour)
        ]
        plan.reported[key] = Reported()
        plan.whereabouts[key] = None
        if not labour[0].source.is_time_guessed:
            later = [each[0].began_at for each in labours if each[0].began_at > labour[-1].ended_at]
            plan.whereabouts[key] = find_whereabouts(labour[-1], movements, min(later, default=None))
            periods[key] = Period(labour[0].began_at, labour[-1].ended_at)
    plan.reported |= report(periods, hers)


def _divide(source: Source, known: Sequence[Fact], merges: Merges) -> list[Owned]:
    identities = [
        fact
        for fact in known
        if isinstance(fact.statement, Identity) and fact.statement.recording_id == source.recording_id
    ]
    return divide(Owned(0, None, source.patient, source.is_stand_in), source.end_sample, identities, merges)


def _overlap(part: Part, run: Owned) -> bool:
    part_end = max(part.limit_sample, part.first_sample + 1)
    return run.first_sample < part_end and part.first_sample < (run.end_sample or MAX_SAMPLES)


def _list_possible_owners(connection: Connection, recording_ids: Collection[str]) -> list[str]:
    rows = connection.execute(
        """
        SELECT patient FROM parts WHERE recording_id = ANY(%(ids)s)
        UNION SELECT patient FROM recordings WHERE recording_id = ANY(%(ids)s)
        UNION SELECT patient FROM current_facts WHERE about = 'identity' AND subject = ANY(%(ids)s)
        """,
        {"ids": list(recording_ids)},
    )
    return [row["patient"] for row in rows]


def _load_sources(connection: Connection, patients: Collection[str]) -> dict[str, Source]:
    # The functions of version 0.1 stored no start, and their history may be dated by its upload.
    rows = connection.cursor(row_factory=class_row(Source)).execute(
        f"""
        SELECT recording_id, patient, is_stand_in, bed, station, is_history, is_simulated, has_ended,
            end_sample, is_time_guessed OR is_history AND began_at IS NULL AS is_time_guessed,
            coalesce(began_at, recorded_at - make_interval(secs => end_sample / {SAMPLE_RATE_HZ}.0))
                AS began_at,
            recorded_at, station_began_s, station_time_s, is_antenatal,
            ARRAY(SELECT ARRAY[lower(run), upper(run)] FROM unnest(quiet) run) AS quiet
        FROM recordings WHERE cut_from IS NULL AND recording_id = ANY(ARRAY(
            SELECT recording_id FROM recordings WHERE patient = ANY(%(patients)s)
            UNION SELECT recording_id FROM parts WHERE patient = ANY(%(patients)s)
            UNION SELECT subject FROM current_facts WHERE about = 'identity' AND patient = ANY(%(patients)s)))
        """,
        {"patients": list(patients)},
    )
    return {source.recording_id: source for source in rows}


def _list_news(connection: Connection, plan: Plan) -> tuple[list[str], list[str]]:
    """The labours whose reports differ from those stored, and those whose whereabouts do."""
    rows = connection.execute(
        "SELECT recording_id, reported, whereabouts FROM recordings WHERE recording_id = ANY(%s)",
        [list(plan.reported)],
    )
    news, moves = [], []
    for row in rows:
        key, stored = row["recording_id"], row["whereabouts"]
        if Reported.model_validate(row["reported"] or {}).model_dump() != plan.reported[key].model_dump():
            news.append(key)
        if (stored and Whereabouts.model_validate(stored)) != plan.whereabouts[key]:
            moves.append(key)
    return news, moves
