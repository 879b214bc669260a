-- A labour is one woman's trace, made of parts of recordings. It has the id of the recording that it
-- begins with. That row holds its revisions, episodes and memory, and its assessments, alerts, context
-- and outcomes refer to it. So the functions of version 0.1 still work: each recording is one labour.

ALTER TABLE recordings
    ADD COLUMN station text,
    ADD COLUMN is_stand_in boolean NOT NULL DEFAULT false,
    ADD COLUMN is_time_guessed boolean NOT NULL DEFAULT false,
    -- The samples that have arrived and are known to have no fetal heart rate.
    ADD COLUMN quiet int4multirange NOT NULL DEFAULT '{}',
    -- The station's clock at end_sample.
    ADD COLUMN station_time_s double precision,
    -- Both clocks at sample 0, by the chunk of the lowest rank.
    ADD COLUMN began_at timestamptz,
    ADD COLUMN station_began_s double precision,
    ADD COLUMN timing_rank integer,
    -- Set in a row with no samples, which stands for a labour that begins inside another recording.
    ADD COLUMN cut_from text,
    ADD COLUMN cut_at_sample integer,
    -- Every other labour whose objects may hold these samples, so that erasure finds them.
    ADD COLUMN held_in text[] NOT NULL DEFAULT '{}',
    -- What the hospital's facts say about the labour, and the last reading that went to its feed.
    ADD COLUMN reported jsonb,
    ADD COLUMN fed_reading jsonb,
    ADD FOREIGN KEY (hospital_id, cut_from) REFERENCES recordings ON DELETE CASCADE;
CREATE INDEX ON recordings (hospital_id, cut_from) WHERE cut_from IS NOT NULL;
GRANT DELETE ON recordings, clinical_context, outcomes TO ctgcad_hospital;

CREATE TABLE parts (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    first_sample integer NOT NULL DEFAULT 0,
    -- Null while it runs to the recording's end.
    end_sample integer,
    labour_id text NOT NULL,
    -- Where first_sample is in the labour.
    labour_sample integer NOT NULL DEFAULT 0,
    place integer NOT NULL DEFAULT 0,
    is_last boolean NOT NULL DEFAULT true,
    -- After every merge and correction. The recording keeps the pseudonym that its chunks gave.
    patient text NOT NULL,
    is_stand_in boolean NOT NULL DEFAULT false,
    PRIMARY KEY (hospital_id, recording_id, first_sample),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE,
    FOREIGN KEY (hospital_id, labour_id) REFERENCES recordings ON DELETE CASCADE
);
CREATE INDEX ON parts (hospital_id, labour_id);
CREATE INDEX ON parts (hospital_id, patient);
CALL confine_to_hospital('parts', 'SELECT, INSERT, UPDATE, DELETE');

CREATE FUNCTION begin_labour() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO parts (hospital_id, recording_id, labour_id, patient, is_stand_in)
        VALUES (NEW.hospital_id, NEW.recording_id, NEW.recording_id, NEW.patient, NEW.is_stand_in);
    RETURN NULL;
END $$;
CREATE TRIGGER own_labour AFTER INSERT ON recordings
    FOR EACH ROW WHEN (NEW.cut_from IS NULL) EXECUTE FUNCTION begin_labour();
INSERT INTO parts (hospital_id, recording_id, labour_id, patient)
    SELECT hospital_id, recording_id, recording_id, patient FROM recordings;

-- Each labour, where it is now. There are 4 samples in a second.
CREATE VIEW labours WITH (security_invoker = true) AS
    SELECT p.hospital_id, p.labour_id AS recording_id, p.patient, p.is_stand_in,
        s.recording_id AS latest_recording_id, p.labour_sample AS latest_from_sample,
        s.bed, s.station, s.is_history, s.is_simulated, s.changed_at,
        p.labour_sample + coalesce(p.end_sample, s.end_sample) - p.first_sample AS end_sample,
        s.recorded_at - make_interval(secs => coalesce(s.end_sample - p.end_sample, 0) / 4.0) AS recorded_at,
        s.has_ended OR p.end_sample IS NOT NULL AS has_ended,
        l.revision, l.archived_revision, l.assessed_revision, l.archived_end_sample, l.reported
    FROM parts p
        JOIN recordings s ON (s.hospital_id, s.recording_id) = (p.hospital_id, p.recording_id)
        JOIN recordings l ON (l.hospital_id, l.recording_id) = (p.hospital_id, p.labour_id)
    WHERE p.is_last;
GRANT SELECT ON labours TO ctgcad_hospital;

-- Every version of every fact, as the raw bucket has them.
CREATE TABLE facts (
    hospital_id text NOT NULL DEFAULT current_hospital() REFERENCES hospitals,
    raw_key text NOT NULL,
    fact_id text NOT NULL,
    version bigint NOT NULL,
    patient text NOT NULL,
    -- Null in a withdrawal.
    about text,
    -- The recording, or the merged pseudonym, that it names.
    subject text,
    body jsonb NOT NULL,
    PRIMARY KEY (hospital_id, raw_key)
);
CREATE INDEX ON facts (hospital_id, fact_id);
CREATE INDEX ON facts (hospital_id, patient);
CREATE INDEX ON facts (hospital_id, subject);
CALL confine_to_hospital('facts', 'SELECT, INSERT, DELETE');

CREATE VIEW current_facts WITH (security_invoker = true) AS
    SELECT * FROM facts f WHERE about IS NOT NULL AND NOT EXISTS (
        SELECT FROM facts later WHERE (later.hospital_id, later.fact_id) = (f.hospital_id, f.fact_id)
            AND (later.version, later.about IS NULL, later.raw_key) > (f.version, false, f.raw_key));
GRANT SELECT ON current_facts TO ctgcad_hospital;

CREATE TABLE births (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    recording_id text NOT NULL,
    fetus integer NOT NULL,
    format_version integer NOT NULL DEFAULT 1,
    body jsonb NOT NULL,
    PRIMARY KEY (hospital_id, recording_id, fetus),
    FOREIGN KEY (hospital_id, recording_id) REFERENCES recordings ON DELETE CASCADE
);
CALL confine_to_hospital('births', 'SELECT, INSERT, UPDATE, DELETE');

-- How far the assessed samples have since moved in their labour. The body keeps its own times.
ALTER TABLE assessments ADD COLUMN shift_s double precision NOT NULL DEFAULT 0;

ALTER TABLE alerts
    -- The labour's length when it was raised, so that it can follow those samples.
    ADD COLUMN raised_at_sample integer,
    ADD COLUMN moved_from_bed text,
    -- Rises with each change that the feed must tell.
    ADD COLUMN sequence integer NOT NULL DEFAULT 1,
    ADD COLUMN fed_sequence integer NOT NULL DEFAULT 0;
UPDATE alerts SET fed_sequence = sequence WHERE cleared_at IS NOT NULL;
CREATE INDEX alerts_unfed ON alerts (hospital_id) WHERE fed_sequence < sequence;

CREATE FUNCTION count_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.sequence = OLD.sequence + 1;
    RETURN NEW;
END $$;
CREATE TRIGGER next_sequence BEFORE UPDATE ON alerts FOR EACH ROW
    WHEN (OLD.cleared_at IS NULL AND (NEW.cleared_at IS NOT NULL OR NEW.bed IS DISTINCT FROM OLD.bed
        OR NEW.acknowledged_at IS DISTINCT FROM OLD.acknowledged_at))
    EXECUTE FUNCTION count_change();

ALTER TABLE agents
    -- The agent's clock minus the server's.
    ADD COLUMN clock_error_s double precision NOT NULL DEFAULT 0,
    ADD COLUMN station_clocks jsonb NOT NULL DEFAULT '[]',
    ADD COLUMN feed jsonb;

-- The secret in the names of research records.
ALTER TABLE hospitals
    ADD COLUMN research_key bytea NOT NULL DEFAULT uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid());
