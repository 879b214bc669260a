"""`ctgcad analyze`, and its reports."""

import io
import json
import re
import sys

import numpy as np
import pytest
from fhir.resources.R4B.bundle import Bundle
from PIL import Image
from playwright.sync_api import expect

import ctgcad
from ctgcad.assessment import NOTICE, Figo
from ctgcad.report import printed
from ctgcad.report.contents import gather
from ctgcad.report.summary import format_probability, summarise
from ctgcad_cli.main import run
from tests.ward.hospital import LOST_AFTER_COLLAPSE, figo, finding, labour, twins

expect.set_options(timeout=60_000)


@pytest.fixture
def analyze(monkeypatch, capsys):
    """The command, without the cost of a process. Gives its exit code, output and errors."""

    def run_here(*arguments):
        monkeypatch.setattr(sys, "argv", ["ctgcad", "analyze", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            run()
        return stop.value.code or 0, *capsys.readouterr()

    return run_here


@pytest.fixture
def export(tmp_path):
    def write(recording, name="labour.csv"):
        names = recording.channels_with_signal
        columns = [
            np.arange(recording.sample_count) / 4,
            *(np.nan_to_num(recording.channel(n)) for n in names),
        ]
        header = ",".join(["time_s", *names])
        np.savetxt(tmp_path / name, np.transpose(columns), "%.2f", ",", header=header, comments="")
        return tmp_path / name

    return write


def test_the_summary_is_short_and_in_words(run_ctgcad, export):
    result = run_ctgcad("analyze", export(labour("bradycardia", 36)))
    assert (result.returncode, result.stderr) == (0, "")
    lines = result.stdout.splitlines()
    assert lines[0] == "labour: after 36 min of trace" and lines[-1] == NOTICE and len(lines) < 25
    for words in ("PATHOLOGICAL", r"Baseline 1\d\d bpm", "% chance of cord artery pH < 7.15"):
        assert re.search(words, result.stdout)


def test_json_is_the_librarys_assessment_of_each_fetus(analyze, export):
    file = export(twins())
    _, output, _ = analyze(file, "--json")
    expected = ctgcad.assess_fetuses(ctgcad.read(file))
    assert [ctgcad.Assessment.model_validate_json(line) for line in output.splitlines()] == expected
    assert [each.fetus for each in expected] == [1, 2]


def test_a_guideline_is_added_to_the_json_and_changes_nothing_else(analyze, export):
    file = export(labour("late-decelerations", 25))
    plain, by_nice = (json.loads(analyze(file, "--json", *more)[1]) for more in ([], ["--guideline", "nice"]))
    assert by_nice["guideline"]["name"] == "nice" and "decelerations" in by_nice["guideline"]["reasons"][0]
    assert by_nice | {"guideline": None} == plain


@pytest.mark.parametrize(
    ("scenario", "first", "second"),
    [
        ("normal", "CATEGORY I (NICHD 2008)", "NORMAL (FIGO 2015)"),
        ("bradycardia", "PATHOLOGICAL (FIGO 2015)", "CATEGORY II (NICHD 2008)"),
    ],
)
def test_the_guideline_leads_unless_figo_alone_is_pathological(analyze, export, scenario, first, second):
    _, output, _ = analyze(export(labour(scenario, 36)), "--guideline", "nichd")
    assert re.findall(r"^  (?:Trace|Also) +(.+)", output, re.MULTILINE) == [first, second]


def test_until_uses_no_later_sample(analyze, export):
    recording = labour("bradycardia", 36)
    early = analyze(export(recording), "--json", "--until", 1500)
    assert early == analyze(export(recording.until(1500)), "--json")
    assert json.loads(early[1])["figo"]["category"] == "normal"


def test_a_short_trace_gets_no_risk_and_says_why(analyze, export):
    _, output, _ = analyze(export(labour("normal", 3)))
    assert "UNINTERPRETABLE" in output and re.search(r"Risk +No estimate\. \w+", output)


@pytest.mark.parametrize(
    ("reading", "headline", "label", "band_rgb"),
    [
        (LOST_AFTER_COLLAPSE, "UNINTERPRETABLE, LAST SEEN IN DANGER", "Trace", (179, 32, 44)),
        (
            figo("normal", finding("normal", "It rose.", is_advisory=True)),
            "NORMAL, CAUTION",
            "Caution",
            (242, 193, 78),
        ),
    ],
)
def test_a_report_is_no_calmer_than_its_findings(reading, headline, label, band_rgb):
    recording = labour("normal", 1)
    assessment = ctgcad.assess(recording).model_copy(update={"figo": Figo.model_validate(reading)})
    rows = dict(summarise(assessment).rows)
    assert rows["Trace"][0].startswith(headline) and reading["reasons"][0] in rows[label]
    png = printed.render_png(gather(recording, [assessment], ctgcad.load_model()))
    assert Image.open(io.BytesIO(png)).convert("RGB").getpixel((1000, 125)) == band_rgb


def test_fhir_is_a_valid_bundle(analyze, export):
    bundle = Bundle.model_validate_json(analyze(export(labour("normal", 20)), "--fhir")[1])
    assert {type(entry.resource).__name__ for entry in bundle.entry} == {"Observation", "RiskAssessment"}


def test_a_profile_says_how_to_read_a_file(analyze, export, tmp_path):
    file = export(labour("normal", 20))
    expected = analyze(file, "--json")
    file.write_text(file.read_text().replace("fhr", "zz9", 1))
    (tmp_path / "station.toml").write_text('[columns]\nfhr = "zz9"\n')
    assert analyze(file, "--json", "--profile", tmp_path / "station.toml") == expected


def test_bad_files_get_a_line_each_and_do_not_stop_the_others(analyze, export, tmp_path):
    (tmp_path / "noise.csv").write_bytes(bytes(range(256)))
    bad = [tmp_path / "absent.csv", tmp_path / "noise.csv", tmp_path]
    status, output, errors = analyze(*bad, export(labour("normal", 1)), "--json")
    assert (status, json.loads(output)["recording_id"]) == (2, "labour")
    assert all(file.name in line for file, line in zip(bad, errors.splitlines(), strict=True))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--until", "-1"], "--until"),
        (["--until", "nan"], "--until"),
        (["--json", "--fhir"], "not both"),
        (["--guideline", "acog"], "not one of figo, nice"),
        (["--model", "absent"], "absent"),
        (["--report", "out.docx"], "must end in"),
        (["--report", "absent/out.pdf"], "no folder"),
        (["--report", "out.pdf", "second.csv"], "one FILE"),
    ],
)
def test_bad_usage_is_one_line_and_no_result(analyze, export, options, cause):
    status, output, errors = analyze(export(labour("normal", 1)), *options)
    assert (status, output, errors.count("\n"), cause in errors) == (2, "", 1, True)


def test_a_files_name_cannot_steer_the_terminal(analyze, export):
    assert "\x1b" not in analyze(export(labour("normal", 1), "\x1b[2Jlabour.csv"))[1]


def test_a_probability_is_never_said_to_be_certain():
    assert list(map(format_probability, (0, 0.004, 0.125, 0.999))) == [
        "under 1%",
        "under 1%",
        "13%",
        "over 99%",
    ]


def test_all_of_ctu_uhb_is_assessed_and_withheld_risk_has_a_reason(analyze, data_set):
    files = sorted(data_set("ctu-uhb").glob("*.hea"))
    status, output, _ = analyze(*files, "--json")
    answers = [json.loads(line) for line in output.splitlines()]
    assert status == 0 and [answer["recording_id"] for answer in answers] == [file.stem for file in files]
    withheld = [answer["risk"] for answer in answers if answer["risk"]["probability"] is None]
    assert 0 < len(withheld) < len(files) / 2 and all(risk["withheld_because"] for risk in withheld)


def test_the_html_report_is_the_boards_view_in_one_file(analyze, export, tmp_path, page):
    name, report = "<!--<script><img src=x>", tmp_path / "report.html"
    assert analyze(export(labour("late-decelerations", 45), f"{name}.csv"), "--report", report)[0] == 0
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text(f"CTG report: {name}")
    expect(page.locator(".reading .band")).to_contain_text("Pathological")
    for part in (".sheet .fhr", ".sheet .baseline", ".sheet .deceleration", ".risk-line", ".scalogram img"):
        expect(page.locator(part).first).to_be_visible()
    assert [url for url in asked if not url.startswith("data:")] == [report.as_uri()]
    assert "PATHOLOGICAL (FIGO 2015)" in report.read_text() and NOTICE in report.read_text()


def test_the_png_draws_the_rate_at_its_height_on_the_paper(analyze, export, tmp_path):
    def ink_height_cm(bpm):
        level = ctgcad.Recording.from_channels("", np.full(2400, bpm))
        assert analyze(export(level, "$\\x$ 産.csv"), "--report", tmp_path / "report.png")[::2] == (0, "")
        pixels = np.asarray(Image.open(io.BytesIO((tmp_path / "report.png").read_bytes())).convert("RGB"))
        # Upwards from the foot of the page, the first row that is dark all along the ten minutes.
        return (pixels[::-1, 130:520].max(axis=2) < 170).all(axis=1).argmax() / 110 * 2.54

    assert ink_height_cm(170) - ink_height_cm(90) == pytest.approx(4, abs=0.05)


def test_the_pdf_is_a4_with_a_page_of_paper_for_each_25_minutes(analyze, export, tmp_path):
    assert analyze(export(labour("signal-loss", 30)), "--report", tmp_path / "report.PDF")[0] == 0
    boxes = re.findall(rb"/MediaBox \[ 0 0 (\d+)\.\d+ (\d+)\.\d+ \]", (tmp_path / "report.PDF").read_bytes())
    assert boxes == [(b"841", b"595")] * 3


@pytest.mark.parametrize("suffix", ["html", "pdf", "png"])
def test_a_report_of_no_samples_is_still_written(analyze, export, tmp_path, suffix):
    status, _, errors = analyze(
        export(labour("normal", 1)), "--until", 0, "--report", tmp_path / f"out.{suffix}"
    )
    assert (status, errors) == (0, "") and (tmp_path / f"out.{suffix}").stat().st_size > 1000


def test_a_refused_report_leaves_the_old_one(analyze, export, tmp_path, monkeypatch):
    monkeypatch.setattr(printed, "_MOST_PNG_STRIPS", 0)
    (tmp_path / "out.png").write_text("old")
    status, _, errors = analyze(export(labour("normal", 1)), "--report", tmp_path / "out.png")
    assert (status, "ask for a .pdf" in errors, (tmp_path / "out.png").read_text()) == (2, True, "old")
