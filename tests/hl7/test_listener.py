"""The port: other people's clients, the faults that are reported from production, and the limits."""

import json
import logging
import socket
import ssl
import subprocess
import time

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import given
from hypothesis import strategies as st

from onprem_agent.hl7.inbound import listener
from onprem_agent.hl7.mllp import FrameReader
from onprem_agent.store.admissions import Admissions
from tests.agent.ward import full_disk
from tests.hl7.messages import PH, adt, baby, message, obx, oru, pid
from tests.hl7.site import PATIENCE_S, fields, framed, read_frame, wait_until

T = time.time() - 3600


def test_another_librarys_client_sends_the_public_samples(site, peer, data_set):
    site.start(wards={"HUH AE OMU": {"label": "{bed}"}, "PREOP": {"label": "Room {room}"}})
    # This one asks for no answer, so the client would wait for ever.
    paths = [path for path in sorted(data_set("hl7").glob("*.hl7")) if path.stem != "ADT-A40-01"]
    site.connect()
    done = subprocess.run([*peer, "send", str(site.port), *paths], capture_output=True, timeout=PATIENCE_S)
    answers = dict(zip(paths, map(json.loads, done.stdout.splitlines()), strict=True))
    assert all(control_id == path.read_text().split("|")[9] for path, (_, control_id) in answers.items())
    refused = {path.stem: code for path, (code, _) in answers.items() if code != "AA"}
    assert refused == {"ADT04-28": "AR", "LAB-ORU-1": "AR", "ORU-R01-01": "CR"}
    assert [each.bed for each in site.statements("movement", "10006579")] == ["Room 101"]


@pytest.mark.parametrize("location", ["LW^3", ""])
def test_an_answer_passes_a_strict_validator(site, location):
    text = adt("A02", T, "71", location)
    answer = site.start().exchange(framed(text)).decode()
    parsed = parse_message(answer, validation_level=VALIDATION_LEVEL.STRICT)
    parsed.validate()
    assert answer.endswith("\r")
    assert (parsed.msh.msh_5.value, parsed.msa.msa_2.value) == ("PAS", fields(text, "MSH")[10])
    assert parsed.msa.msa_1.value == ("AA" if location else "AE")
    assert location or "PV1-3" in parsed.err.err_8.value


FAULTS = {
    "segments ended by LF": lambda text: framed(text.replace("\r", "\n")),
    "by CR and LF": lambda text: framed(text.replace("\r", "\r\n")),
    "twice": lambda text: framed(text.replace("\r", "\r\r")),
    "by LF, and the last by CR": lambda text: framed(text.replace("\r", "\n") + "\r"),
    "by CR, and one by LF": lambda text: framed(text.replace("\rPV1", "\nPV1")),
    "the last not at all": lambda text: framed(text.rstrip("\r")),
    "LF inside a note": lambda text: framed(text.replace("\rOBX", "\rNTE|1||see\nPID|1||99\nthen\rOBX")),
    "a stray CR inside a field": lambda text: framed(text.replace("Zelda", "Zel\rda")),
    "the same with LF ends": lambda text: framed(text.replace("\r", "\n").replace("Zelda", "Zel\rda")),
    "a stray LF between frames": lambda text: b"\n" + framed(text) + b"\n",
    "a frame without its last CR": lambda text: framed(text)[:-1],
    "an abandoned frame before it": lambda text: framed(text)[:40] + framed(text),
    "a byte-order mark": lambda text: framed(text.encode("utf-8-sig")),
    "Latin-1": lambda text: framed(text.encode("latin-1")),
    "ISO 8859-2, declared": lambda text: framed(text.replace("2.5", "2.5||||||8859/2").encode("iso8859-2")),
    "other delimiters": lambda text: framed(text.replace("|", "#").replace("^", "$")),
    "the truncation character": lambda text: framed(text.replace("\\&", "\\&#")),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_senders_fault_changes_nothing(site, fault):
    site.start()
    answer = site.exchange(FAULTS[fault](adt("A01", T, "É71", "LW^3", "", obx(PH, "7.12"))))
    assert b"\rMSA|AA|" in answer
    site.send(adt("A01", T, "72", "LW^4"))
    assert (site.bed_of("É71"), site.bed_of("72")) == ("Room 3", "Room 4")
    assert site.outcomes("É71") == {1: {"ph": 7.12}}


@pytest.mark.parametrize(("mark", "encoding"), [("\ufeff", "utf-16-le"), ("", "utf-16-be")])
def test_utf_16_is_answered_in_kind(site, mark, encoding):
    # These letters hold the bytes that end a frame.
    patient = "\u1c41\u010d\u011c\u0d0571"
    answer = site.start().exchange(framed((mark + adt("A01", T, patient, "LW^3")).encode(encoding)))
    assert "\rMSA|AA|" in answer.decode(encoding)
    assert site.bed_of(patient) == "Room 3"


@given(st.lists(st.integers(1, 12_000)), st.sampled_from(["utf-8", "utf-16-le"]))
def test_frames_are_the_same_however_the_network_cuts_them(sizes, encoding):
    texts = [text.encode(encoding) for text in ("MSH|one", "MSH|" + "x" * 20_000, "MSH|three")]
    data, reader, frames = b"\n".join(map(framed, texts)), FrameReader(8000), []
    for size in [*(size if size % 2 else size % 5 + 1 for size in sizes), len(data)]:
        frames, data = frames + reader.feed(data[:size]), data[size:]
    assert [each.is_oversized for each in frames] == [False, True, False]
    assert [frames[0].data, frames[1].data[:100], frames[2].data] == [texts[0], texts[1][:100], texts[2]]


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("hello", "AR", "does not start with an MSH"),
        (message("", T), "AR", "MSH-9"),
        (message("ADT^A01", T), "AE", "no PID"),
        (message("ADT^A40", T, pid("71")), "AE", "MRG-1"),
        (adt("A17", T, "71", "LW^3"), "AE", "two PID"),
        (adt("A01", T, "71", "LW^3").replace("EVN||20", "EVN||x"), "AE", "EVN-2"),
        (adt("A01", T, "71", "LW^3", header_end="T|2.5"), "AR", "MSH-11"),
        (adt("A01", T, "71", "LW^3") * 2, "AR", "several messages"),
        (adt("A01", T, "71", "LW^3", "", "NTE|1||" + "x" * 200_000), "AR", "max_message_kb"),
    ],
    ids=range(9),
)
def test_a_bad_message_is_told_its_cause_and_stops_nothing(site, text, code, cause):
    site.start(listen={"max_message_kb": 10})
    assert cause in fields(site.send(text, expect=code), "MSA")[3]
    site.send(adt("A01", T, "72", "LW^4"))
    assert (site.bed_of("71"), site.bed_of("72")) == (None, "Room 4")
    assert cause in site.problems


def test_a_message_that_asks_for_no_answer_gets_none(site):
    silent, other = adt("A01", T, "71", "LW^3", header_end="P|2.5|||NE|NE"), adt("A01", T, "72", "LW^4")
    answer = site.start().exchange(framed(silent) + framed(other)).decode()
    assert (fields(answer, "MSA")[2], site.bed_of("71")) == (fields(other, "MSH")[10], "Room 3")


def test_what_is_not_on_disk_is_not_acknowledged(site):
    text = adt("A01", T, "71", "LW^3")
    site.start().send(adt("A01", T, "72", "LW^4"))
    with full_disk():
        answer = site.send(text, expect="AR")
    assert ("could not be stored" in answer, site.bed_of("71")) == (True, None)
    site.send(text)
    site.restart()
    assert site.bed_of("71") == "Room 3"


def test_a_failure_halfway_stores_nothing_and_quotes_nothing(site, monkeypatch):
    def record(self, event, proceed=Admissions.record):
        proceed(self, event)
        raise ValueError("Zelda")

    monkeypatch.setattr(Admissions, "record", record)
    before = site.start().stored_rows()
    assert "Zelda" not in site.send(adt("A01", T, "71", "LW^3"), expect="AE") + site.problems
    assert site.stored_rows() == before


def test_only_listed_senders_are_heard(site):
    site.start(listen={"senders": ["192.0.2.0/24"]})
    assert site.exchange(framed(adt("A01", T, "71", "LW^3"))) == b""
    assert site.bed_of("71") is None
    assert "127.0.0.1 was refused: it is not in hl7.listen.senders" in site.problems


def test_one_connection_too_many_is_closed_unless_another_is_quiet(site, monkeypatch):
    site.start(listen={"max_connections": 1}).send(adt("A01", T, "71", "LW^3"))
    assert read_frame(site.connect()) == b""
    assert "max_connections" in site.problems
    monkeypatch.setattr(listener, "SILENT_FOR_S", 0.2)
    time.sleep(0.2)
    newcomer = site.connect()
    newcomer.sendall(framed(adt("A01", T, "72", "LW^4")))
    assert b"MSA|AA" in read_frame(newcomer)
    assert site.exchange(b"") == b""


def test_a_fast_sender_is_slowed_and_loses_nothing(site):
    site.start(listen={"max_messages_per_s": 20})
    started_s = time.monotonic()
    site.send(*(adt("A01", T, str(70 + bed), f"LW^{bed}") for bed in range(5)))
    assert time.monotonic() - started_s >= 0.2


@pytest.mark.parametrize(("start", "cause"), [(b"\x0bMSH|", "in the middle"), (b"MSH|^~\\&|", "MLLP frame")])
def test_a_sender_that_never_completes_a_frame_is_cut_off_and_named(site, monkeypatch, start, cause):
    monkeypatch.setattr(listener, "SILENT_FOR_S", 0.1)
    assert site.start().exchange(start) == b""
    assert cause in site.problems


def test_a_port_that_is_taken_is_a_problem_and_not_a_crash(site):
    with socket.create_server(("127.0.0.1", site.port)):
        site.start()
        assert "HL7 port: Address already in use" in wait_until(lambda: site.problems)


@pytest.mark.parametrize("identity", ["hospital", "stranger", None, "no TLS"])
def test_with_tls_only_the_hospitals_certificate_is_heard(site, certificates, identity):
    site.start(listen={"certificate_file": certificates / "agent", "ca_file": certificates / "hospital"})
    connection, context = site.connect(), ssl.create_default_context(cafile=certificates / "agent")
    if identity in ("hospital", "stranger"):
        context.load_cert_chain(certificates / identity)
    try:
        if identity != "no TLS":
            connection = context.wrap_socket(connection, server_hostname="127.0.0.1")
        with connection:
            connection.sendall(framed(adt("A01", T, "71", "LW^3")))
            answer = read_frame(connection)
    except OSError:
        answer = b""
    assert (b"MSA|AA" in answer) == (site.bed_of("71") == "Room 3") == (identity == "hospital")
    assert identity == "hospital" or "TLS failed" in wait_until(lambda: site.problems)


def test_no_name_or_identifier_is_sent_logged_or_stored(site, caplog):
    caplog.set_level(logging.DEBUG)
    mother = pid("MRN-90817", f11="Wombat Lane \\Zbad\\", f19="SSN-555")
    site.start().send(
        adt("A01", T, mother, "LW^3").replace("LW^3", "LW^3" + "|" * 16 + "VISIT-42"),
        adt("A08", T + 1, mother, "LW^4"),
        message("ADT^A40", T, pid("MRN-90818"), "MRG|MRN-90817"),
        oru(T, baby("MRN-90819", T, "MRN-90818"), obx(PH, "7.1"), "NTE|1||Zelda", order="ORDER-77"),
        oru(T, "MRN-90818", obx(PH, "7.2"), order="ORDER-78"),
    )
    site.send(oru(T, "MRN-90818", obx(PH, "Zelda 1", f14="Zelda")), expect="AE")
    assert site.statements("merge") and "is withheld" in caplog.text
    places = [b"".join(site.stream.records), site.state_bytes(), (caplog.text + site.problems).encode()]
    for content in places:
        for secret in ("Quuxov", "Zelda", "MRN-9", "Wombat", "19910203", "SSN-5", "VISIT-", "ORDER-"):
            assert secret.lower().encode() not in content.lower()
        # The same search does find what is meant to be there.
        assert b"room " in content.lower()
