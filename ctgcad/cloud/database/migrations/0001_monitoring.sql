-- Each hospital connects as its own role, a member of ctgcad_hospital. No row holds a name or a
-- record number: patients and recordings are known by keyed pseudonyms.

CREATE FUNCTION current_hospital() RETURNS text LANGUAGE sql STABLE
    RETURN replace(substring(current_user::text FROM '^hospital_(.+)$'), '_', '-');

-- Shows a hospital's role only its own rows of a table with a hospital_id column.
CREATE PROCEDURE confine_to_hospital(table_name regclass, privileges text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', table_name);
    EXECUTE format(
        'CREATE POLICY own_hospital ON %s USING (hospital_id = (SELECT current_hospital()))', table_name
    );
    EXECUTE format('GRANT %s ON %s TO ctgcad_hospital', privileges, table_name);
END $$;
REVOKE ALL ON PROCEDURE confine_to_hospital FROM PUBLIC;

CREATE TABLE hospitals (
    hospital_id text PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    manifest_is_stale boolean NOT NULL DEFAULT false
);
CALL confine_to_hospital('hospitals', 'SELECT, UPDATE (manifest_is_stale)');

-- The latest heartbeat of the hospital's agent.
CREATE TABLE agents (
    hospital_id text PRIMARY KEY DEFAULT current_hospital() REFERENCES hospitals,
    heard_at timestamptz NOT NULL,
    agent_version text NOT NULL,
    backlog_records integer NOT NULL,
    unreadable_files integer NOT NULL
);
CALL confine_to_hospital('agents', 'SELECT, INSERT, UPDATE');

CREATE TABLE patients (
    hospital_id text NOT NULL DEFAULT current_hospital() REFERENCES hospitals,
    pseudonym text NOT NULL,
    PRIMARY KEY (hospital_id, pseudonym)
);
CALL confine_to_hospital('patients', 'SELECT, INSERT, DELETE');

CREATE TABLE recordings (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    patient text NOT NULL,
    bed text,
    is_history boolean NOT NULL,
    is_simulated boolean NOT NULL,
    warnings text[] NOT NULL DEFAULT '{}',
    -- The samples that have arrived, and the end of the furthest.
    received int4multirange NOT NULL DEFAULT '{}',
    end_sample integer NOT NULL DEFAULT 0,
    -- When the sample just before end_sample was taken.
    recorded_at timestamptz NOT NULL,
    -- Where the agent last said that the recording ends. A later sample reopens it.
    closed_at_sample integer,
    has_ended boolean NOT NULL GENERATED ALWAYS AS (coalesce(closed_at_sample >= end_sample, false)) STORED,
    -- Rises with each change to the samples, the ending, the context or the outcome. The other two
    -- say which revision the clean archive and the assessments have caught up with.
    revision integer NOT NULL DEFAULT 0,
    archived_revision integer NOT NULL DEFAULT -1,
    assessed_revision integer NOT NULL DEFAULT -1,
    archived_end_sample integer,
    -- What the alert rules remember between assessments.
    episodes jsonb,
    changed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (hospital_id, recording_id),
    FOREIGN KEY (hospital_id, patient) REFERENCES patients ON DELETE CASCADE
);
CREATE INDEX ON recordings (hospital_id, recorded_at);
CREATE INDEX ON recordings (hospital_id, bed, recorded_at);
CREATE INDEX ON recordings (hospital_id, patient);
CREATE INDEX recordings_open ON recordings (hospital_id) WHERE NOT has_ended;
CREATE INDEX recordings_behind ON recordings (hospital_id)
    WHERE archived_revision < revision OR assessed_revision < revision;
CALL confine_to_hospital('recordings', 'SELECT, INSERT, UPDATE');

-- The raw bucket's samples, merged into fixed blocks so that one query reads any window.
CREATE TABLE trace_blocks (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    block_index integer NOT NULL,
    samples bytea NOT NULL,
    PRIMARY KEY (hospital_id, recording_id, block_index),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CALL confine_to_hospital('trace_blocks', 'SELECT, INSERT, UPDATE');

CREATE TABLE clinical_context (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    format_version integer NOT NULL DEFAULT 1,
    body jsonb NOT NULL,
    PRIMARY KEY (hospital_id, recording_id),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CALL confine_to_hospital('clinical_context', 'SELECT, INSERT, UPDATE');

CREATE TABLE outcomes (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    fetus integer NOT NULL,
    format_version integer NOT NULL DEFAULT 1,
    body jsonb NOT NULL,
    PRIMARY KEY (hospital_id, recording_id, fetus),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CALL confine_to_hospital('outcomes', 'SELECT, INSERT, UPDATE');

-- A recording's current assessments are the rows, one for each fetus, of its highest revision.
CREATE TABLE assessments (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    revision integer NOT NULL,
    fetus integer NOT NULL,
    -- When the last assessed sample was taken: the age of what the assessment says.
    recorded_at timestamptz NOT NULL,
    assessed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    -- Of the whole recording, after it ended.
    is_final boolean NOT NULL,
    duration_s double precision NOT NULL,
    category text NOT NULL,
    risk_probability double precision,
    risk_is_high boolean NOT NULL,
    body json NOT NULL,
    PRIMARY KEY (hospital_id, recording_id, revision, fetus),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CREATE INDEX ON assessments (hospital_id, recording_id, duration_s);
CALL confine_to_hospital('assessments', 'SELECT, INSERT, UPDATE, DELETE');

-- One row for each episode. It is open until cleared_at is set; acknowledging does not clear it.
CREATE TABLE alerts (
    hospital_id text NOT NULL DEFAULT current_hospital() REFERENCES hospitals,
    alert_id uuid NOT NULL DEFAULT gen_random_uuid(),
    kind text NOT NULL
        CHECK (kind IN ('pathological', 'high_risk', 'signal_loss', 'bed_silent', 'agent_silent')),
    recording_id text,
    fetus integer,
    bed text,
    text text NOT NULL,
    raised_at timestamptz NOT NULL DEFAULT now(),
    published_at timestamptz,
    cleared_at timestamptz,
    acknowledged_at timestamptz,
    acknowledged_by text,
    PRIMARY KEY (hospital_id, alert_id),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CREATE UNIQUE INDEX alerts_one_open ON alerts (hospital_id, kind, recording_id, fetus) NULLS NOT DISTINCT
    WHERE cleared_at IS NULL;
CREATE INDEX ON alerts (hospital_id, recording_id);
CREATE INDEX alerts_unpublished ON alerts (hospital_id) WHERE published_at IS NULL;
CALL confine_to_hospital('alerts', 'SELECT, INSERT, UPDATE');

-- What the research archive's manifest lists.
CREATE TABLE research_records (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    fetus integer NOT NULL,
    entry jsonb NOT NULL,
    PRIMARY KEY (hospital_id, recording_id, fetus),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CALL confine_to_hospital('research_records', 'SELECT, INSERT, DELETE');

-- Hospitals can add to it and read it, but never change it.
CREATE TABLE audit_log (
    hospital_id text NOT NULL DEFAULT current_hospital() REFERENCES hospitals,
    entry_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    logged_at timestamptz NOT NULL DEFAULT now(),
    actor text NOT NULL,
    action text NOT NULL,
    subject text,
    result text NOT NULL
);
CREATE INDEX ON audit_log (hospital_id, logged_at);
CALL confine_to_hospital('audit_log', 'SELECT, INSERT');
