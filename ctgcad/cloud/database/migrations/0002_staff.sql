-- Who may open the ward board. A display is a shared screen: it stays signed in, and changes nothing.
CREATE TABLE staff (
    hospital_id text NOT NULL DEFAULT current_hospital() REFERENCES hospitals,
    username text NOT NULL,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('clinician', 'display')),
    -- Names its own scheme and costs.
    password_hash text NOT NULL,
    -- Set while the password is one that an administrator has seen.
    temporary_until timestamptz,
    failed_attempts integer NOT NULL DEFAULT 0,
    locked_until timestamptz,
    signed_in_at timestamptz,
    PRIMARY KEY (hospital_id, username)
);
CALL confine_to_hospital('staff', 'SELECT, INSERT, UPDATE, DELETE');

-- Only a digest of the cookie is kept, so a copy of the database opens no session.
CREATE TABLE staff_sessions (
    hospital_id text NOT NULL DEFAULT current_hospital(),
    token_sha256 bytea NOT NULL,
    username text NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (hospital_id, token_sha256),
    FOREIGN KEY (hospital_id, username) REFERENCES staff ON DELETE CASCADE
);
CALL confine_to_hospital('staff_sessions', 'SELECT, INSERT, DELETE');

CREATE INDEX ON alerts (hospital_id, raised_at);
CREATE INDEX ON audit_log (hospital_id, subject, logged_at);
