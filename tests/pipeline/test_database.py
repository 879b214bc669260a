import shutil
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctgcad import ClinicalContext, CtgError, Outcome, Recording
from ctgcad.cloud import database, wire
from ctgcad.cloud.database import clinical, recordings, schema
from ctgcad.cloud.database.audit import log_action
from ctgcad.simulator import simulate
from ctgcad_cli.local.host.postgres import ADMINISTRATOR, PORT, Postgres
from tests.pipeline.ward import chunks_of, pseudonym


@pytest.fixture(scope="module")
def connection(new_hospital, postgres):
    login = "hospital_" + new_hospital()["HOSPITAL_ID"].replace("-", "_")
    with database.connect(postgres.host, PORT, login, "", "") as connection:
        yield connection


@given(st.lists(st.integers(1, 1499), max_size=6), st.data())
def test_any_order_overlap_and_repetition_of_chunks_gives_the_recording(connection, cuts, data):
    whole = Recording.from_channels(
        "", 100 + np.arange(1500) % 70 * (np.arange(1500) % 9 > 0), np.arange(1500)
    )
    header = {
        "recording_id": pseudonym(),
        "patient": pseudonym(),
        "bed": "1",
        "recorded_at": datetime.now(UTC),
    }
    edges = [0, *sorted(cuts), 1500]
    spans = [(max(0, a - data.draw(st.integers(0, 600))), b) for a, b in pairwise(edges)]
    spans += [*data.draw(st.lists(st.sampled_from(spans), max_size=3)), (1500, 1500)]
    for start, end in data.draw(st.permutations(spans)):
        chunk_header = wire.ChunkHeader(first_sample=start, is_last=start == 1500, **header)
        recordings.apply_chunk(connection, wire.Chunk(chunk_header, whole.samples[:, start:end]))
    state = recordings.load_state(connection, header["recording_id"])
    assert state.has_ended
    assert state.last_missing_sample is None
    np.testing.assert_array_equal(recordings.load_for_analysis(connection, state).samples, whole.samples)


def test_a_clock_that_runs_ahead_cannot_make_a_trace_look_current_for_longer(connection):
    [chunk] = chunks_of(
        Recording.from_channels("", [140]), recorded_at=datetime.now(UTC) + timedelta(hours=5)
    )
    recordings.apply_chunk(connection, chunk)
    assert recordings.load_state(connection, chunk.header.recording_id).recorded_at <= datetime.now(UTC)


def hospital_tables(postgres):
    with postgres.connect_as_superuser() as superuser:
        query = "SELECT tablename, rowsecurity FROM pg_tables WHERE schemaname = 'public'"
        return {name: is_secured for name, is_secured in superuser.execute(query) if name != "migrations"}


def test_every_table_hides_one_hospital_from_another(new_ward, postgres):
    north, south = new_ward(), new_ward()
    chunks = chunks_of(simulate("bradycardia", duration_s=2700, seed=1), size=10800)
    recording_id = chunks[0].header.recording_id
    heartbeat = wire.Heartbeat(
        sent_at=datetime.now(UTC), agent_version="1", backlog_records=0, unreadable_files=0
    )
    north.send(*chunks, heartbeat)
    clinical.save_context(north.db, recording_id, ClinicalContext(parity=1))
    clinical.save_outcome(north.db, recording_id, 1, Outcome(ph=7.1))
    log_action(north.db, "someone", "read", recording_id, "ok")

    tables = hospital_tables(postgres)
    assert all(tables.values())
    filled = set()
    for table in tables:
        query = f"SELECT count(*) FROM {table} WHERE hospital_id = %s"
        assert south.db.execute(query, [north.id]).fetchone()["count"] == 0
        if north.db.execute(query, [north.id]).fetchone()["count"]:
            filled.add(table)
    assert filled >= {"hospitals", "agents", "patients", "recordings", "trace_blocks", "clinical_context"}
    assert filled >= {"outcomes", "assessments", "alerts", "research_records", "audit_log"}
    assert not clinical.save_context(south.db, recording_id, ClinicalContext(parity=9))


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO patients VALUES ('{other}', 'x')",
        "UPDATE audit_log SET actor = 'someone else'",
        "DELETE FROM audit_log",
        "TRUNCATE assessments",
        "SET ROLE {other_login}",
        f"SET ROLE {ADMINISTRATOR}",
        "ALTER TABLE recordings DISABLE ROW LEVEL SECURITY",
        "CREATE TABLE mine ()",
    ],
)
def test_a_hospital_cannot_step_outside_its_rows(connection, new_hospital, statement):
    other = new_hospital()["HOSPITAL_ID"]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        connection.execute(statement.format(other=other, other_login="hospital_" + other.replace("-", "_")))


def test_migrations_apply_once_all_or_nothing_and_keep_a_departed_hospitals_rows(tmp_path):
    folder = shutil.copytree(schema.MIGRATIONS_FOLDER, tmp_path / "migrations")
    with Postgres() as server, database.connect(server.host, PORT, ADMINISTRATOR, "", "") as admin:
        assert schema.migrate(admin, ["st-a", "st-b"], folder) == sorted(
            path.name for path in folder.iterdir()
        )
        assert schema.migrate(admin, ["st-a"], folder) == []
        assert len(admin.execute("SELECT * FROM hospitals").fetchall()) == 2
        with pytest.raises(psycopg.OperationalError, match="not permitted to log in"):
            database.connect(server.host, PORT, "hospital_st_b", "", "")

        (folder / "9001_good.sql").write_text("CREATE TABLE later ();")
        (folder / "9002_bad.sql").write_text("NOT SQL;")
        with pytest.raises(psycopg.errors.SyntaxError):
            schema.migrate(admin, ["st-a"], folder)
        (folder / "9002_bad.sql").unlink()
        assert schema.migrate(admin, ["st-a"], folder) == ["9001_good.sql"]

        (folder / "9001_good.sql").write_text("CREATE TABLE other ();")
        with pytest.raises(CtgError, match=r"9001_good\.sql has changed"):
            schema.migrate(admin, ["st-a"], folder)
