"""Removes a woman and her babies from the HL7 tables."""

import json
import sqlite3
from collections.abc import Collection


def forget(connection: sqlite3.Connection, patients: Collection[str]) -> None:
    """`patients` are all her pseudonyms. Her unsent alerts and readings go too."""
    hers, names = "IN (SELECT value FROM json_each(:names))", {"names": json.dumps(list(patients))}
    babies = f"SELECT baby FROM hl7_babies WHERE patient {hers}"
    connection.execute(f"DELETE FROM hl7_results WHERE patient {hers} OR patient IN ({babies})", names)
    connection.execute(f"DELETE FROM hl7_babies WHERE patient {hers} OR baby {hers}", names)
    connection.execute(f"DELETE FROM hl7_held_renamings WHERE old {hers} OR new {hers}", names)
    connection.execute(f"DELETE FROM hl7_outbox WHERE patient {hers}", names)
