import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from apophis_cli.report.html.page import html_report
from tests.report.samples import RESULT, STATUSES, hostile_result, report_of


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_the_page_holds_findings_coverage_and_the_graph_and_needs_no_other_file():
    page = Page(html_report(report_of(RESULT)))
    for said in ("Shrunk from 23 steps to 5", "└─ 2", "only vacuously true", "admins only", "enrollment"):
        assert said in page.text
    assert (page.tags.count("article"), page.tags.count("rect")) == (3, 3)
    assert page.attributes.count(("class", "reference")) == page.attributes.count(("class", "child")) == 1
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))


def test_the_page_opens_with_an_index_whose_links_lead_to_the_findings():
    html = html_report(report_of(RESULT))
    index = Page(html[: html.index("</section>")])
    assert re.findall("high|medium|low", index.text.partition("Severity")[2]) == ["high", "medium", "low"]
    links = [value[1:] for name, value in index.attributes if name == "href" and "finding-" in value]
    assert len(links) == 3 and all(f'id="{link}"' in html for link in links)


@pytest.mark.parametrize("accepted", [False, True])
def test_no_operation_where_a_finding_shows_is_green(accepted):
    def green_operations(findings):
        html = html_report(report_of(replace(RESULT, findings=findings)))
        return html.partition('id="operations"')[2].partition("</section>")[0].count('class="good"')

    assert green_operations(()) == 2
    assert green_operations((replace(STATUSES, accepted=accepted),)) == 0


def test_hostile_text_makes_no_markup():
    html = html_report(report_of(hostile_result()))
    assert not {"script", "img"} & set(Page(html).tags)
    assert html.replace("\n", "").isprintable()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_shows_hostile_text_as_text(tmp_path):
    # Without the policy, which would hide a slip in the escaping.
    html = re.sub("<meta http-equiv[^>]*>", "", html_report(report_of(hostile_result())))
    probe = (
        "<script>document.body.dataset.graph = document.querySelector('svg').getBBox().height > 0</script>"
    )
    (tmp_path / "r.html").write_text(html.replace("</body>", f"{probe}</body>"), encoding="utf-8")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += [
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}",
    ]
    done = subprocess.run(
        ["chromium", *flags, "--dump-dom", (tmp_path / "r.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    page = Page(done.stdout)
    assert ("data-graph", "true") in page.attributes
    assert page.tags.count("script") == 1 and "img" not in page.tags
    assert "<title>Apophis: &lt;script&gt;" in done.stdout
