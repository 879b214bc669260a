"""A laboratory that sends the agent results, and a system that receives its alerts and readings."""

import select
import socket
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from ctgcad.cloud.feed import AlertNotice
from ctgcad_cli.local.host.processes import PlatformError
from tests.faults.outages import start_agent
from tests.hl7.messages import PH, adt, obx, pid
from tests.hl7.receiver import Receiver
from tests.hl7.site import PATIENCE_S, fields, framed, free_port, read_frame, wait_until


@dataclass
class Hl7Results:
    sent_ph: list
    stored_ph: list
    raised_alerts: set
    received_alerts: set
    ended_patients: set
    finished_patients: set


class Hl7Systems:
    def __init__(self, platform, hospital):
        self._platform = platform
        self._hospital = hospital
        self._port, receiver_port = free_port(), free_port()
        self._receiver = Receiver(receiver_port)
        self._receiving = ExitStack()
        self._sent_ph = []
        self._own_alerts = set()
        hospital.agent.configure(
            hl7={
                "listen": {"address": "127.0.0.1", "port": self._port, "senders": ["127.0.0.1"]},
                "wards": {"LW": {"label": "Triage-{room}"}},
                "receivers": {"record": {"host": "127.0.0.1", "port": receiver_port}},
            }
        )
        self.lasting = {
            "agent killed between storing and acknowledging": self._killed_before_answer,
            "HL7 receiver down": self._receiver_down,
        }

    def __enter__(self):
        self._receiving.enter_context(self._receiver)
        return self

    def __exit__(self, *_):
        self._receiving.close()

    def collect(self, ended_patients):
        with self._hospital.connect() as connection:
            facts = connection.execute("SELECT body FROM facts WHERE about = 'result'").fetchall()
            alerts = connection.execute(
                "SELECT alert_id::text FROM alerts WHERE fetus IS NOT NULL"
            ).fetchall()
        found = Hl7Results(
            sorted(self._sent_ph),
            sorted(row["body"]["statement"]["outcome"]["ph"] for row in facts),
            {row["alert_id"] for row in alerts} | self._own_alerts,
            set(),
            set(ended_patients),
            set(),
        )

        def has_all_come():
            for text in self._receiver.messages[:]:
                order = fields(text, "OBR")
                if order[4].startswith("final"):
                    found.finished_patients.add(fields(text, "PID")[3])
                elif "ORU^R40" in text:
                    found.received_alerts.add(order[3].removesuffix("^ctgcad"))
            return (
                found.received_alerts >= found.raised_alerts
                and found.finished_patients >= found.ended_patients
            )

        # The test then shows what is missing.
        with suppress(PlatformError):
            self._platform.wait_until(has_all_come, 2 * PATIENCE_S)
        return found

    @contextmanager
    def _killed_before_answer(self):
        """An answer shows that the result is stored. It is then lost with the connection, unread."""
        number = len(self._sent_ph)
        self._sent_ph.append(round(7 + number / 1000, 3))
        mother = pid(f"MRN-90817-{number}", f11="7 Wombat Lane")
        data = framed(adt("A01", time.time(), mother, f"LW^{number}", "", obx(PH, self._sent_ph[-1])))
        with wait_until(self._connect) as connection:
            connection.sendall(data)
            assert select.select([connection], [], [], PATIENCE_S)[0]
            self._hospital.agent.kill()
        yield
        start_agent(self._hospital.agent)
        with wait_until(self._connect) as connection:
            connection.sendall(data)
            assert b"MSA|AA" in read_frame(connection)

    @contextmanager
    def _receiver_down(self):
        """The labours may raise no alert just now, so one is put in the feed."""
        self._receiving.close()
        alert_id, now = str(uuid.uuid4()), datetime.now(UTC)
        self._own_alerts.add(alert_id)
        nobody = dict.fromkeys(("patient", "labour_id", "recording_id", "bed", "fetus"))
        what = {"kind": "test", "priority": "technical", "text": "Test.", "phase": "start", "sequence": 1}
        notice = AlertNotice(notice_id=alert_id, alert_id=alert_id, at=now, raised_at=now, **nobody, **what)
        self._platform.account.session().client("sqs").send_message(
            QueueUrl=self._hospital.resources.feed_queue_url, MessageBody=notice.model_dump_json()
        )
        yield
        self._receiving.enter_context(self._receiver)

    def _connect(self):
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", self._port), PATIENCE_S)
        return None
