"""Faults that wait for a call to AWS by the agent or a handler, and strike it."""

import random
import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from botocore.exceptions import ClientError

from ctgcad.cloud import object_keys, wire
from ctgcad.cloud.database.research import research_id
from ctgcad.cloud.messages import Work
from ctgcad_cli.local.aws.functions import Crash
from lambdas.shared.runtime import HandlerError


@dataclass(frozen=True)
class Trap:
    name: str
    strike: Callable
    calls: tuple[str, ...]
    least_chunks: int = 0


def _refusal(call, code):
    error = {"Error": {"Code": code, "Message": "injected"}, "ResponseMetadata": {"HTTPStatusCode": 400}}
    return ClientError(error, call.operation)


def _accepted(records):
    return {"Records": [{"SequenceNumber": "1", "ShardId": "shardId-000000000000"} for _ in records]}


class CallFaults:
    """An interceptor. A fault is counted when it strikes, not when it is set."""

    def __init__(self, hospital, seed):
        self.struck = Counter()
        self.waiting = []
        self._hospital = hospital
        self._random = random.Random(seed)
        self._lock = threading.Lock()
        self._late = []
        self._rivals = []
        put = ("agent.PutRecords",)
        writes = (
            "convert.PutObject",
            "convert.SendMessageBatch",
            "denoise.SendMessageBatch",
            "denoise.PutObject",
        )
        self.traps = [
            Trap("stream throttled", self._throttle, put, 1),
            Trap("part of a batch refused", self._refuse_some, put, 2),
            Trap("stream's answer lost", self._lose_answer, put, 1),
            Trap("records repeated", self._repeat, put, 1),
            Trap("records reordered", self._reorder, put, 2),
            Trap("records late", self._delay, put, 1),
            Trap("S3 or SQS throttled", self._throttle, (*writes, "denoise.GetObject")),
            Trap("queue messages repeated", self._repeat, writes[1:3]),
            Trap(
                "two denoise handlers at once",
                self._rival_denoise,
                ("denoise.GetObject", "denoise.PutObject"),
            ),
            Trap("two assess handlers at once", self._rival_assess, ("assess.InvokeEndpoint",)),
            Trap("convert dies between writes", self._crash, writes[:2]),
            Trap("denoise dies between database and queue", self._crash, writes[2:3]),
            Trap("denoise dies between objects", self._crash, writes[3:]),
            Trap("assess dies before storing", self._crash, ("assess.InvokeEndpoint",)),
        ]

    def __call__(self, call, proceed):
        with self._lock:
            trap = next((trap for trap in self.waiting if self._is_sprung(trap, call)), None)
            if trap:
                self.waiting.remove(trap)
                self.struck[trap.name] += 1
        return trap.strike(call, proceed) if trap else proceed(call.params)

    def set(self, trap):
        with self._lock:
            self.waiting.append(trap)

    def release_late(self, share=1.0):
        for send in [send for send in self._late if self._random.random() < share]:
            self._late.remove(send)
            send()

    def join_rivals(self):
        for rival in self._rivals:
            rival.join()

    def _is_sprung(self, trap, call):
        if call.hospital_id != self._hospital.id or f"{call.caller}.{call.operation}" not in trap.calls:
            return False
        records = call.params.get("Records", [])
        chunk_count = sum(isinstance(wire.decode_record(each["Data"]), wire.Chunk) for each in records)
        # Not always the first call that fits, so that a handler is also struck between its later writes.
        return chunk_count >= trap.least_chunks and (
            call.operation != "PutObject" or self._random.random() < 0.5
        )

    def _throttle(self, call, proceed):
        raise _refusal(call, "SlowDown" if call.service == "s3" else "ThrottlingException")

    def _refuse_some(self, call, proceed):
        records = call.params["Records"]
        refused = self._random.sample(range(len(records)), self._random.randrange(1, len(records)))
        proceed(call.params | {"Records": [each for at, each in enumerate(records) if at not in refused]})
        answer = _accepted(records) | {"FailedRecordCount": len(refused)}
        for at in refused:
            answer["Records"][at] = {"ErrorCode": "ProvisionedThroughputExceededException"}
        return answer

    def _lose_answer(self, call, proceed):
        proceed(call.params)
        raise _refusal(call, "InternalFailure")

    def _repeat(self, call, proceed):
        self._late.append(lambda: proceed(call.params))
        proceed(call.params)
        return proceed(call.params)

    def _reorder(self, call, proceed):
        return proceed(call.params | {"Records": call.params["Records"][::-1]})

    def _delay(self, call, proceed):
        self._late.append(lambda: proceed(call.params))
        return _accepted(call.params["Records"])

    def _crash(self, call, proceed):
        if self._random.random() < 0.5:
            proceed(call.params)
        raise Crash

    def _rival_denoise(self, call, proceed):
        key = call.params["Key"]
        if call.operation == "GetObject":
            work = Work(recording_id=object_keys.recording_of_raw_key(key), raw_keys=[key])
        else:
            with self._hospital.connect() as connection:
                ids = [
                    row["recording_id"] for row in connection.execute("SELECT recording_id FROM recordings")
                ]
                own = [each for each in ids if each in key or research_id(connection, each) in key]
            work = Work(recording_id=own[0], rebuild=True)
        return self._beside_rival("denoise", work, call, proceed)

    def _rival_assess(self, call, proceed):
        work = Work(recording_id=wire.decode_trace(call.params["Body"]).recording_id)
        return self._beside_rival("assess", work, call, proceed)

    def _beside_rival(self, function, work, call, proceed):
        """Holds this handler while another takes up the same recording, and perhaps overtakes it."""

        def compete():
            record = {"messageId": "rival", "body": work.model_dump_json(), "eventSource": "aws:sqs"}
            with suppress(HandlerError):
                self._hospital.function(function).invoke({"Records": [record]})

        rival = threading.Thread(target=compete)
        rival.start()
        self._rivals.append(rival)
        rival.join(self._random.uniform(0.02, 0.6))
        return proceed(call.params)
