"""The `ctgcad agent` commands, as processes, against moto."""

import json
import os
import sqlite3
import subprocess
import time
import uuid
from contextlib import closing, contextmanager

import boto3
import pytest

from ctgcad.cloud import wire
from ctgcad.errors import CtgError
from onprem_agent.config import load_config
from onprem_agent.pseudonyms import Pseudonyms
from tests.agent.ward import HEADER, NAMED, Labour, put_together

CONFIG = f"""
stream = "ward"
region = "eu-west-1"
state_folder = "state"
poll_interval_s = 0.1
[[sources]]
folder = "exports"
path_pattern = '{NAMED}'
"""


@pytest.fixture
def config(tmp_path):
    name = uuid.uuid4().hex
    boto3.client("kinesis").create_stream(StreamName=name, ShardCount=1)
    (tmp_path / "exports/bed-1").mkdir(parents=True)
    path = tmp_path / "agent.toml"
    path.write_text(CONFIG.replace("ward", name))
    return path


def received(config):
    kinesis = boto3.client("kinesis")
    iterator = kinesis.get_shard_iterator(
        StreamName=load_config(config).stream,
        ShardId="shardId-000000000000",
        ShardIteratorType="TRIM_HORIZON",
    )["ShardIterator"]
    records = [
        wire.decode_record(each["Data"]) for each in kinesis.get_records(ShardIterator=iterator)["Records"]
    ]
    return put_together(record for record in records if isinstance(record, wire.Chunk))


@contextmanager
def running(config):
    with (config.parent / "log").open("w") as log:
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        agent = subprocess.Popen(["ctgcad", "agent", "run", "--config", config], stderr=log, env=environment)
    try:
        yield agent
    finally:
        agent.kill()
        agent.wait()


def test_an_operators_first_day(config, run_ctgcad):
    labour = Labour(0, time.time())
    (config.parent / "exports/bed-1/MRN 77.csv").write_bytes(HEADER + labour.rows(0, 400))
    checked = run_ctgcad("agent", "check", "--config", config)
    assert checked.returncode == 0, checked.stdout
    assert "leave the hospital: bed-1" in checked.stdout and "accepted a heartbeat" in checked.stdout
    assert not received(config) and not (config.parent / "state").exists()

    with running(config) as agent:
        while not received(config):
            assert agent.poll() is None
            time.sleep(0.2)
        status = run_ctgcad("agent", "status", "--config", config, "--json")
        second = run_ctgcad("agent", "run", "--config", config)
        agent.terminate()
        assert agent.wait() == 0
    [recording] = received(config)
    assert recording.values == labour.expect(0, 400)
    assert json.loads(status.stdout).items() >= {"is_running": True, "open_recordings": 1}.items()
    assert second.returncode == 2 and "another agent is running" in second.stderr
    imported = {line.split("|")[-1].strip() for line in (config.parent / "log").read_text().splitlines()}
    assert "numpy" in imported and not imported & {"scipy", "tensorflow", "aws_cdk"}

    status = run_ctgcad("agent", "status", "--config", config)
    assert status.returncode == 1 and "NOT RUNNING" in status.stdout
    found = run_ctgcad("agent", "pseudonym", "--config", config, "mrn 77")
    assert found.stdout == recording.header.patient + "\n"
    assert recording.header.recording_id in found.stderr


def test_check_names_everything_that_is_wrong(config, run_ctgcad):
    boto3.client("kinesis").delete_stream(StreamName=load_config(config).stream)
    (config.parent / "exports/bed-1/P1.csv").write_text("Name,Age\nAnn,31\n")
    (config.parent / "exports/stray.csv").touch()
    config.write_text(config.read_text() + '[[sources]]\nfolder = "absent"\n')
    checked = run_ctgcad("agent", "check", "--config", config)
    failed = [line for line in checked.stdout.splitlines() if line.startswith("failed")]
    assert checked.returncode == 1 and not checked.stderr
    for line, cause in zip(failed, ["bed-1/P1.csv", "absent: No such file", "ResourceNotFound"], strict=True):
        assert cause in line
    assert "stray.csv" in checked.stdout


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("stream =", "streem =", "streem: Extra inputs"),
        ('"exports"', '"C:\\exports\\ctg"', "single quotes"),
        ("?P<bed>", "?P<name>", "the group 'name' is not one of"),
        ("?P<bed>", "?P<bed", "path_pattern"),
        ("0.1", "-1", "poll_interval_s"),
        ('"state"', '"exports/state"', "inside"),
        ("[[sources]]", '[[sources]]\nfolder = "exports/a"\n[[sources]]', "inside"),
    ],
)
def test_a_bad_configuration_is_named(tmp_path, old, new, cause):
    (tmp_path / "agent.toml").write_text(CONFIG.replace(old, new))
    with pytest.raises(CtgError, match=rf"agent\.toml: .*{cause}"):
        load_config(tmp_path / "agent.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_configuration_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "agent.toml").write_text(CONFIG, encoding, newline="\r\n")
    assert load_config(tmp_path / "agent.toml").sources[0].folder == tmp_path / "exports"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_text("ctgcad-key-1:" + "0" * 64), "has changed"),
        (lambda path: path.write_text("secret"), "not a pseudonym key"),
        (lambda path: path.chmod(0o644), "other users"),
    ],
)
def test_the_agent_will_not_start_with_another_key(ward, damage, cause):
    ward.start()
    damage(ward.config.key_path)
    with pytest.raises(CtgError, match=cause):
        ward.restart()


def test_a_newer_or_damaged_spool_is_refused(ward):
    ward.start()
    ward.kill()
    path = ward.state_folder / "spool.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(CtgError, match="version 99 is newer"):
        ward.restart()
    path.write_bytes(b"damaged" * 100)
    with pytest.raises(CtgError, match="move it away"):
        ward.restart()


def test_pseudonyms_never_change():
    # printf '["patient", "mrn 77"]' | openssl dgst -sha256 -hmac key
    assert Pseudonyms(b"key").of_patient(" MRN  77") == "456a9431dfd3702c0dc9a1b20b932256"
