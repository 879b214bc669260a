"""Long lists, a page at a time."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import Field

from ctgcad.cloud.database.browsing import Row
from lambdas.api.calls import RequestModel

_EPOCH = datetime.fromtimestamp(0, UTC)
_TICK = timedelta(microseconds=1)


class PageQuery(RequestModel):
    limit: int = Field(default=100, ge=1, le=1000)
    cursor: Annotated[str, Field(pattern=r"^[0-9]{1,17}_[0-9a-f-]{32,36}$")] | None = None
    """The `next_cursor` of the page before."""

    @property
    def before(self) -> tuple[datetime, str] | None:
        if self.cursor is None:
            return None
        ticks, _, last_id = self.cursor.partition("_")
        return _EPOCH + int(ticks) * _TICK, last_id

    def next_cursor(self, rows: list[Row], time_column: str, id_column: str) -> str | None:
        """`rows` were asked for with a limit of one more, which shows whether a page follows."""
        if len(rows) <= self.limit:
            return None
        last = rows[self.limit - 1]
        return f"{max((last[time_column] - _EPOCH) // _TICK, 0)}_{last[id_column]}"
