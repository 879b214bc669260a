-- The kinds of alert are now whatever the rules say, so a new rule needs no migration.
ALTER TABLE alerts
    DROP CONSTRAINT alerts_kind_check,
    ADD COLUMN priority text CHECK (priority IN ('urgent', 'review', 'technical')),
    -- An alert escalates as a new row. The one that it replaces is cleared.
    ADD COLUMN replaces_alert_id uuid;

-- The functions of version 0.1 give no priority, and they keep running during a deployment.
CREATE FUNCTION give_priority_by_kind() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.priority = CASE WHEN NEW.kind IN ('pathological', 'high_risk') THEN 'urgent' ELSE 'technical' END;
    RETURN NEW;
END $$;
CREATE TRIGGER priority_by_kind BEFORE INSERT OR UPDATE ON alerts
    FOR EACH ROW WHEN (NEW.priority IS NULL) EXECUTE FUNCTION give_priority_by_kind();

-- The trigger fills in the rows that are already there.
UPDATE alerts SET priority = NULL;
ALTER TABLE alerts ALTER COLUMN priority SET NOT NULL;

-- What the reading remembers of the labour beyond the live window.
ALTER TABLE recordings ADD COLUMN memory jsonb;
