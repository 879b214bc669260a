"""A hospital's upgrade, step by step. Each stage goes on from the one before, and returns what it saw."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

from ctgcad import ClinicalContext, Outcome
from ctgcad.formats import wfdb
from ctgcad.formats.writers import encode_csv
from ctgcad.simulator import simulate
from tests.upgrade.cloud import HOSPITAL_ID, Cloud
from tests.upgrade.observing import (
    list_versions,
    read_buckets,
    read_folder,
    read_tables,
    subscribe_pager,
    view_api,
)
from tests.upgrade.versions import TODAY
from tests.upgrade.ward import DELIVERED, DURING_MIGRATION, ONLY_IN_SPOOL, RECOVERING, UNDER_WAY, Ward

CONTEXT = {"gestational_weeks": 40.5, "parity": 1, "meconium": True, "presentation": "cephalic"}
OUTCOME = {"ph": 7.31, "apgar_5min": 9}
WAITING_IN_INBOX = simulate("normal", duration_s=1200, seed=99)
ERASED = (DELIVERED, UNDER_WAY)
_PASSWORD = "amber kettle on the night shift"
_HISTORY_COUNT = 10
_HOSPITAL = ("--hospital", HOSPITAL_ID)


class Upgrade:
    def __init__(self, cleanup, release):
        self._release = release
        self._cloud = cloud = Cloud(cleanup, [release, TODAY])
        cloud.migrate(release)
        cloud.switch_functions(release)
        self._pages = subscribe_pager(cloud)
        self._ward = Ward(cloud)
        self._archive, self._model = cloud.folder / "archive", cloud.folder / "model"

    def run_the_release(self):
        cloud, ward, release = self._cloud, self._ward, self._release
        ward.start_agent(release)
        self._open_accounts()
        self._back_load_history()
        self._monitor_a_whole_labour()
        self._monitor_through_failures()
        self._monitor(RECOVERING, 20, 36)
        for alert in cloud.ask("GET", f"/v1/alerts?recording_id={self._id_of(RECOVERING)}")["alerts"]:
            cloud.ask("POST", f"/v1/alerts/{alert['alert_id']}/acknowledgement", {"by": "A midwife"})
        cloud.run_schedules()
        cloud.ctgcad(release, "pull", self._archive)
        cloud.ctgcad(release, "train", self._archive, "--output", self._model)
        return SimpleNamespace(
            api=view_api(cloud),
            pages=self._pages(),
            objects=read_buckets(cloud),
            archive=read_folder(self._archive),
            openapi=cloud.ask("GET", "/v1/openapi.json"),
            templates=cloud.templates[release],
            resources=cloud.resources,
            endpoint_answers=self._call_endpoint(),
            analysis=self._analyze(release, self._model),
        )

    def migrate(self):
        """The released functions go on for a while, and then work piles up in front of each."""
        cloud, ward = self._cloud, self._ward
        cloud.migrate(TODAY)
        self._monitor(DURING_MIGRATION, 20, DURING_MIGRATION.minutes)
        cloud.run_schedules()

        ward.monitor(RECOVERING, 38)
        ward.monitor(UNDER_WAY, 38)
        cloud.work("convert", "denoise")
        ward.monitor(UNDER_WAY, 39)
        cloud.work("convert")
        ward.monitor(UNDER_WAY, 40)
        self._upload("waiting.csv", encode_csv(WAITING_IN_INBOX))
        return SimpleNamespace(
            api=view_api(cloud),
            pages=self._pages(),
            waiting=cloud.waiting(),
            audit=self._read_audit_log(self._release),
            templates=cloud.templates[TODAY],
        )

    def switch_functions(self):
        """Today's functions, between the released agent and the released endpoint."""
        cloud = self._cloud
        cloud.switch_functions(TODAY)
        seen = SimpleNamespace(opened=view_api(cloud), audit=self._read_audit_log(TODAY))
        seen.openapi = cloud.ask("GET", "/v1/openapi.json")
        seen.session = cloud.call_api("GET", "/board/session", cookie=self._cookie)
        seen.board = cloud.call_api("GET", "/board/data/beds", cookie=self._cookie)
        seen.scalogram = cloud.call_api("GET", f"/v1/recordings/{self._id_of(DELIVERED)}/scalogram")
        seen.sign_ins = {
            "own password": self._sign_in("midwife", _PASSWORD),
            "wrong password": self._sign_in("midwife", _PASSWORD + "!"),
            "temporary password": self._sign_in("screen", self._temporary_password, new_password=_PASSWORD),
        }
        cloud.work()
        # It exits with 1, since the damaged record must stay.
        cloud.ctgcad(TODAY, "redrive", *_HOSPITAL, statuses=(1,))
        cloud.work()
        seen.caught_up = view_api(cloud)
        return seen

    def switch_endpoint(self):
        """Today's whole cloud, with the model that the release trained, and the released agent."""
        cloud, ward = self._cloud, self._ward
        cloud.serve(TODAY, "--model", self._model)
        self._monitor(UNDER_WAY, 41, 42)
        # The first step leaves the bradycardia far behind, so only the stored episode can clear her alert.
        self._monitor(RECOVERING, *range(118, RECOVERING.minutes + 1, 20))
        cloud.run_schedules()
        return SimpleNamespace(
            api=view_api(cloud), agent_calls=list(ward.calls), endpoint_answers=self._call_endpoint()
        )

    def switch_agent(self):
        """The released agent is cut off, fills its spool, and is replaced."""
        cloud, ward = self._cloud, self._ward
        ward.is_offline = True
        ward.finish(ONLY_IN_SPOOL)
        ward.monitor(UNDER_WAY, 44)
        ward.agent.stop()
        shutil.rmtree(ward.export_path(ONLY_IN_SPOOL).parent)
        seen = SimpleNamespace(old_status=ward.status(self._release), new_status=ward.status(TODAY))
        ward.is_offline = False
        ward.calls.clear()

        ward.start_agent(TODAY)
        self._monitor(UNDER_WAY, 46, 48)
        seen.live = view_api(cloud)
        ward.finish(UNDER_WAY)
        ward.agent.stop()
        cloud.work()
        cloud.run_schedules()
        seen.api, seen.pages = view_api(cloud), self._pages()
        return seen

    def use_the_archive(self):
        cloud, folder = self._cloud, self._cloud.folder
        (bundled,) = self._release.folder.glob("ctgcad/**/bundled")
        seen = SimpleNamespace(analysis=self._analyze(TODAY, self._model))
        seen.bundled_analysis = self._analyze(TODAY, bundled)
        cloud.ctgcad(TODAY, "train", self._archive, "--output", folder / "retrained")
        seen.trained_on = json.loads((folder / "retrained/model.json").read_text())["model"]["trained_on"]
        cloud.ctgcad(TODAY, "pull", self._archive)
        seen.archive = read_folder(self._archive)
        seen.before_rebuild = list_versions(cloud)
        cloud.ctgcad(TODAY, "rebuild", *_HOSPITAL, "--recording", self._id_of(DELIVERED))
        cloud.work()
        cloud.run_schedules()
        cloud.ctgcad(TODAY, "pull", self._archive)
        seen.rebuilt_archive = read_folder(self._archive)
        seen.objects, seen.tables = read_buckets(cloud), read_tables(cloud)
        return seen

    def erase(self):
        cloud = self._cloud
        patients = [self._ward.ask_agent(TODAY, "pseudonym", each.record_number).strip() for each in ERASED]
        for patient in patients:
            cloud.ctgcad(TODAY, "erase", patient, *_HOSPITAL, "--reason", "ticket 12", "--yes")
        cloud.ctgcad(TODAY, "pull", self._archive)
        return SimpleNamespace(
            patients=patients,
            objects=read_buckets(cloud),
            tables=read_tables(cloud),
            archive=read_folder(self._archive),
        )

    def _monitor(self, labour, *minutes):
        for minute in minutes:
            self._ward.monitor(labour, minute)
            self._cloud.work()

    def _id_of(self, labour):
        (found,) = self._cloud.ask("GET", f"/v1/recordings?bed={labour.bed}")["recordings"]
        return found["recording_id"]

    def _upload(self, key, body):
        self._cloud.client("s3").put_object(Bucket=self._cloud.resources["inbox_bucket"], Key=key, Body=body)

    def _back_load_history(self):
        """Just enough births of each outcome to train on."""
        for index in range(_HISTORY_COUNT):
            scenario, ph = ("late-decelerations", 7.0 + index / 100) if index % 2 else ("normal", 7.28)
            trace = simulate(scenario, duration_s=1800, seed=100 + index)
            details = {"context": ClinicalContext(parity=index % 3), "outcome": Outcome(ph=round(ph, 2))}
            header, signals = wfdb.encode(replace(trace, recording_id=f"r{index}", warnings=(), **details))
            self._upload(f"r{index}.dat", signals)
            self._upload(f"r{index}.hea", header)
        self._cloud.work()

    def _monitor_a_whole_labour(self):
        """She leaves something in every store, the inbox and the quarantine too."""
        cloud, ward = self._cloud, self._ward
        self._monitor(DELIVERED, 20)
        ward.finish(DELIVERED)
        cloud.work()
        path = f"/v1/recordings/{self._id_of(DELIVERED)}"
        cloud.ask("PUT", f"{path}/context", CONTEXT)
        patient = cloud.ask("PUT", f"{path}/outcomes/1", OUTCOME)["recording"]["patient"]
        self._upload(f"{patient}/letter.csv", b"Dear colleague,\n")
        damaged = ward.wait_for_chunk(DELIVERED, lambda chunk: chunk.samples.size)[:-9]
        cloud.client("kinesis").put_record(
            StreamName=cloud.resources["stream_name"], PartitionKey=patient, Data=damaged
        )
        cloud.work()

    def _monitor_through_failures(self):
        """Minute 6 stays in a dead-letter queue, and minute 7 in quarantine."""
        cloud, ward = self._cloud, self._ward
        self._monitor(UNDER_WAY, 5)
        cloud.ask("PUT", f"/v1/recordings/{self._id_of(UNDER_WAY)}/context", CONTEXT)
        cloud.work()
        ward.monitor(UNDER_WAY, 6)
        cloud.work("convert")
        cloud.dead_letter(cloud.resources["denoise_queue_url"])
        with cloud.throttling("convert"):
            self._monitor(UNDER_WAY, 7)
        self._monitor(UNDER_WAY, 26, 35, 37)

    def _open_accounts(self):
        def add(*arguments):
            return self._cloud.ctgcad(self._release, "staff", "add", *arguments, *_HOSPITAL).strip()

        self._temporary_password = add("screen", "--name", "Corridor screen", "--display")
        answer = self._sign_in("midwife", add("midwife", "--name", "A midwife"), new_password=_PASSWORD)
        self._cookie = answer.headers["Set-Cookie"].partition(";")[0]

    def _sign_in(self, username, password, **more):
        credentials = {"username": username, "password": password, **more}
        return self._cloud.call_api("POST", "/board/session", credentials)

    def _read_audit_log(self, version):
        audit = self._cloud.ctgcad(version, "staff", "audit", *_HOSPITAL)
        return [json.loads(line) for line in audit.splitlines()]

    def _analyze(self, version, model):
        path = self._ward.export_path(DELIVERED)
        return json.loads(self._cloud.ctgcad(version, "analyze", path, "--json", "--model", model))

    def _call_endpoint(self):
        """As a clinical system does, with every documented field and in every format."""
        fhr, uc = (channel.tolist() for channel in (DELIVERED.trace.fhr, DELIVERED.trace.uc))
        request = {"fhr": fhr, "uc": uc, "sample_rate_hz": 4, "format_version": 1, "context": CONTEXT}
        request |= {"recording_id": "r", "patient": "p", "ended_at": "2026-03-01T04:30:00+01:00"}
        request |= {name: [None] * len(fhr) for name in ("fhr2", "fhr3", "mhr")}
        bodies = {"application/json": json.dumps(request), "text/csv": encode_csv(DELIVERED.trace)}
        runtime, name = self._cloud.client("sagemaker-runtime"), self._cloud.resources["endpoint_name"]
        return {
            (kind, accept): json.load(
                runtime.invoke_endpoint(EndpointName=name, ContentType=kind, Accept=accept, Body=body)["Body"]
            )
            for kind, body in bodies.items()
            for accept in ("application/json", "application/jsonlines", "application/fhir+json")
        }
