"""What happened to each row of a register. Rows are known by their line, so the report names nobody."""

import json
from collections.abc import Iterator

from onprem_agent.register.reading import Register


def as_text(register: Register, *, is_dry_run: bool) -> Iterator[str]:
    fields = {at: field for field, at in register.columns.items()}
    for at, name in enumerate(register.header):
        if name:
            yield f"column {at + 1} ({name}): {fields.get(at, 'not read')}"
    verb = "would be sent" if is_dry_run else "sent"
    for row in register.rows:
        if row.refusal:
            yield f"line {row.line}: NOT SENT: {row.refusal}"
        elif row.notes:
            yield f"line {row.line}: {verb}, but {'; '.join(row.notes)}"
    yield f"{sum(not row.refusal for row in register.rows)} of {len(register.rows)} rows {verb}."


def as_json(register: Register, *, is_dry_run: bool) -> Iterator[str]:
    for row in register.rows:
        yield json.dumps(
            {
                "line": row.line,
                "is_sent": not (row.refusal or is_dry_run),
                "reason": row.refusal,
                "notes": row.notes,
                "labour_id": row.labour_id,
                "born_at": row.born_at.isoformat() if row.born_at and row.has_time else None,
                "mode": row.mode,
                "birth_order": row.birth_order,
                "outcome": row.outcome.model_dump(exclude_none=True),
                "context": row.context.model_dump(exclude_none=True),
            }
        )
