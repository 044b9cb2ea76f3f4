import csv
import json
import re
from html import unescape

import jinja2
import pytest

from thesis_lab.workbench.results import pages, report


def write_run(folder, claims, captions, **record):
    folder.mkdir()
    with (folder / "claims.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, claims[0])
        writer.writeheader()
        writer.writerows(claims)
    (folder / "captions.json").write_text(json.dumps(captions))
    for name in captions:
        (folder / f"{name}.png").touch()
    files = [path.name for path in folder.iterdir()]
    whole = {"format": 1, "status": "completed", "files": files, **record}
    (folder / "run.json").write_text(json.dumps(whole))


def test_the_users_text_stays_text(tmp_path):
    fields = "title paper value source claim entry published verdict reason caption"
    text = {field: f'<i>"{field}" &lt;' for field in fields.split()}
    captions = {"wear #1": {"caption": text["caption"], "timings": False}}
    write_run(
        tmp_path / "a&b #1",
        [text],
        captions,
        title=text["title"],
        paper=text["paper"],
        parameters={"path": text["value"]},
    )
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    assert "<i>" not in page and '"caption"' not in page
    assert [field for field in text if text[field] not in unescape(page)] == []
    assert 'src="a%26b%20%231/wear%20%231.png"' in page


def test_a_claim_shows_its_entry_its_relation_and_rounded_numbers(tmp_path):
    claim = {
        "kind": "number",
        "source": "Table 1",
        "claim": "Error",
        "entry": "k = 3",
        "published": "0.5",
        "relation": "at most",
        "ours": "0.123456789",
        "tolerance": "0.01234",
        "verdict": "reproduced",
        "reason": "",
    }
    write_run(tmp_path / "demo", [claim], {})
    page = report.write_report(tmp_path).read_text(encoding="utf-8")
    row = page.partition("<th>Reason</th>")[2].partition("</table>")[0]
    assert re.findall("<td>(.*?)</td>", row) == [
        "number",
        "Table 1",
        "Error [k = 3]",
        "≤ 0.5",
        "0.1234568",
        "0.012",
        '<span class="tag reproduced">reproduced</span>',
        "",
    ]


def test_a_value_missing_from_a_template_is_an_error():
    with pytest.raises(jinja2.UndefinedError, match="title"):
        pages.render("notebook.html", cells="", code_style="")


@pytest.mark.parametrize(("year", "stale"), [("2001", False), ("2003", True)])
def test_the_report_heeds_a_later_failure_and_outlives_damaged_claims(
    tmp_path, monkeypatch, year, stale
):
    monkeypatch.setattr(report.freshness, "changes", lambda record, folder: [])
    error = {"cell": None, "message": "No."}
    for name, record in {
        "demo": {"status": "completed", "started": "2002", "files": ["claims.csv"]},
        "demo.failed": {"status": "failed", "started": year, "files": [], "error": error},
    }.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "run.json").write_text(json.dumps({"format": 1, **record}))
    (tmp_path / "demo" / "claims.csv").write_text("claim\n" + "x" * 200_000)
    page = report.write_report(tmp_path).read_text()
    assert ("A later run failed" in page) == stale
    assert "The claims cannot be read" in page
