import io
import json
from datetime import UTC, datetime

import numpy as np
import pyarrow.parquet as pq
import pytest
import wfdb
from botocore.exceptions import ClientError

from ctgcad import ClinicalContext, CtgError, Outcome
from ctgcad.cloud.database import clinical
from ctgcad.cloud.object_reading import read_if_present
from ctgcad.cloud.research.manifest import Manifest
from ctgcad.cloud.research.pulling import Selection, pull
from ctgcad.simulator import simulate
from tests.pipeline.ward import chunks_of, pseudonym

CALM = simulate("normal", duration_s=1500, seed=4)
LOSSY = simulate("signal-loss", duration_s=1500, seed=4)
WOMAN = pseudonym()


@pytest.fixture
def archive(ward):
    """Three shared labours, two of them one woman's, and two that must not be shared."""
    header = {"size": 6000, "bed": "Room Tulip", "recorded_at": datetime(2024, 5, 17, tzinfo=UTC)}
    for recording, ph, more in (
        (CALM, 7.3, {"patient": WOMAN}),
        (LOSSY, 7.0, {"patient": WOMAN}),
        (CALM, None, {}),
        (CALM, 7.2, {"is_simulated": True}),
        (CALM, 7.2, {"ends": False}),
    ):
        [chunk] = chunks_of(recording, **header, **more)
        ward.send(chunk)
        if ph:
            clinical.save_outcome(ward.db, chunk.header.recording_id, 1, Outcome(ph=ph))
            clinical.save_context(ward.db, chunk.header.recording_id, ClinicalContext(parity=1))
    ward.tick()
    ward.tick()
    return ward


def pulled_ph(ward, folder, **selection):
    records = pull(ward.s3, ward.buckets["clean"], folder, Selection(**selection)).manifest.records
    assert len(list(folder.iterdir())) == 2 * len(records) + 1
    return {entry.outcome and entry.outcome.ph for entry in records}


def test_the_archive_holds_no_bed_date_or_pseudonym(archive):
    shared = archive.objects("clean", "research/")
    assert len(shared) == 3 * 2 + 1
    text = str({key: body for key, body in shared.items() if not key.endswith(".dat")})
    ids = archive.db.execute("SELECT recording_id, patient FROM recordings").fetchall()
    for secret in ("Tulip", "2024-", "/2024", *(value for row in ids for value in row.values())):
        assert secret not in text


def test_filters_choose_the_records_and_the_folder_holds_no_others(archive, tmp_path):
    assert pulled_ph(archive, tmp_path) == {7.3, 7.0, None}
    assert pulled_ph(archive, tmp_path, with_outcome=True) == {7.3, 7.0}
    assert pulled_ph(archive, tmp_path, ph_below=7.3) == {7.0}
    assert pulled_ph(archive, tmp_path, ph_at_least=7.3, hospitals=[archive.id]) == {7.3}
    assert pulled_ph(archive, tmp_path, min_usable_fraction=0.9) == {7.3, None}
    with pytest.raises(CtgError, match=f"nowhere shares no records; hospitals that do: {archive.id}"):
        pulled_ph(archive, tmp_path, hospitals=["nowhere"])

    archive.reconfigure(SHARE_FOR_RESEARCH="false")
    archive.send(*chunks_of(CALM, size=6000))
    archive.tick()
    assert pulled_ph(archive, tmp_path) == set()


def test_corrupt_downloads_and_copies_are_named_and_fetched_again(archive, tmp_path):
    bucket, warnings, corrupt_counts = archive.buckets["clean"], [], {}
    first, second, _ = (key for key in archive.objects("clean", "research/") if key.endswith(".dat"))
    first_name, second_name = first.rpartition("/")[2], second.rpartition("/")[2]

    class Unreliable:
        def __getattr__(self, name):
            return getattr(archive.s3, name)

        def get_object(self, **request):
            if corrupt_counts.get(request["Key"]):
                corrupt_counts[request["Key"]] -= 1
                return {"Body": io.BytesIO(b"corrupt")}
            return archive.s3.get_object(**request)

    corrupt_counts |= {first: 1, second: 3}
    with pytest.raises(CtgError, match=f"{second_name}: the download does not match"):
        pull(Unreliable(), bucket, tmp_path, on_warning=warnings.append)
    assert f"{first_name}: the download does not match its checksum; fetching it again" in warnings
    assert not (tmp_path / "manifest.json").exists()
    assert not (tmp_path / second_name).exists()
    assert pull(Unreliable(), bucket, tmp_path).fetched_file_count == 1

    (tmp_path / first_name).write_bytes(b"edited")
    assert pull(archive.s3, bucket, tmp_path, on_warning=warnings.append).fetched_file_count == 1
    assert warnings[-1].startswith(f"{first_name}: the copy here differs")


def test_an_edited_manifest_is_refused(archive):
    [content] = [body for key, body in archive.objects("clean", "research/").items() if "manifest" in key]
    assert b'"ph":7.3' in content
    with pytest.raises(CtgError, match="do not match the manifest's checksum"):
        Manifest.decode(content.replace(b'"ph":7.3', b'"ph":7.1'), "manifest.json")


def test_the_command_writes_parquet_that_agrees_with_the_wfdb_package(archive, run_ctgcad, tmp_path):
    done = run_ctgcad("pull", tmp_path, "--bucket", archive.buckets["clean"], "--with-outcome", "--parquet")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "manifest.json").read_text())["snapshot"] in done.stdout

    rows = pq.read_table(tmp_path / "records.parquet").to_pylist()
    assert {(row["ph"], row["parity"], row["meconium"]) for row in rows} == {(7.3, 1, None), (7.0, 1, None)}
    assert rows[0]["group"] == rows[1]["group"] is not None
    for row in rows:
        samples = pq.read_table(tmp_path / "samples.parquet", filters=[("name", "=", row["name"])])
        record = wfdb.rdrecord(tmp_path / row["name"])
        for name, signal in zip(record.sig_name, record.p_signal.T, strict=True):
            column = samples[name.lower()].to_numpy().astype(float)
            np.testing.assert_allclose(np.nan_to_num(column), np.nan_to_num(signal), atol=1e-4)

    pull(archive.s3, archive.buckets["clean"], tmp_path)
    assert not list(tmp_path.glob("*.parquet"))


def test_a_refusal_counts_as_absence_only_when_the_object_is_not_listed(ward):
    def refuse(**_):
        raise ClientError({"Error": {"Code": "AccessDenied"}}, "GetObject")

    bucket = ward.buckets["clean"]
    ward.s3.put_object(Bucket=bucket, Key="there", Body=b"x")
    ward.s3.meta.events.register("before-call.s3.GetObject", refuse)
    assert read_if_present(ward.s3, bucket, "the") is None
    with pytest.raises(ClientError, match="AccessDenied"):
        read_if_present(ward.s3, bucket, "there")
