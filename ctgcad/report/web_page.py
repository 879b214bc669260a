"""A report as one HTML file: the ward board's view of a bed, with its code and data inside."""

import base64
import hashlib
from html import escape

from pydantic_core import to_json

from ctgcad.assessment import NOTICE, Assessment
from ctgcad.report.contents import Contents
from ctgcad.report.summary import summarise
from ctgcad.web.bundling import SHARED_FOLDER, join_scripts, join_styles


def render_html(contents: Contents) -> bytes:
    script, styles = join_scripts(SHARED_FOLDER / "report.js"), join_styles([SHARED_FOLDER])
    policy = f"default-src 'none'; script-src {_hashed(script)}; style-src {_hashed(styles)}; img-src data:"
    data = {
        "format_version": 1,
        "start_time": contents.start_time,
        "assessments": contents.assessments,
        "trace": contents.trace,
        "trend": contents.trend,
        "scalograms": [
            f"data:image/png;base64,{base64.b64encode(png).decode()}" for png in contents.scalograms
        ],
    }
    # With no "<" in it, no text can end the element that holds it.
    inert_json = to_json(data).decode().replace("<", "\\u003c")
    name = escape(contents.name)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>CTG report: {name}</title>
<style>{styles}</style>
</head>
<body>
<header class="top"><h1>CTG report: {name}</h1><p>{escape(contents.caption)}</p></header>
<main><div id="summary">{"".join(map(_summary, contents.assessments))}
<p>The trace is drawn when this file is opened in a browser that runs its script.</p></div></main>
<footer class="notice">{NOTICE}</footer>
<script type="application/json" id="report-data">{inert_json}</script>
<script type="module">{script}</script>
</body>
</html>
""".encode()


def _summary(assessment: Assessment) -> str:
    summary = summarise(assessment)
    rows = (
        f"<dt>{label}</dt>" + "".join(f"<dd>{escape(line)}</dd>" for line in lines)
        for label, lines in summary.rows
    )
    return f"<h2>{escape(summary.title)}</h2><dl>{''.join(rows)}</dl>"


def _hashed(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
