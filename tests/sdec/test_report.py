import json
import os
import re
import shutil
import subprocess

import pytest

import sdec
from sdec.loading.models import from_text
from sdec.report.diagram import arrows
from sdec.report.page import page
from sdec.simulation.planning import Request

MARKUP = "</title></pre><script>document.title='run'</script><img src=x onerror=alert(1)> & $x$ \\\\input{a} 100%"
HOSTILE = f"""model m "{MARKUP}"
index g = "<i>x</i>", "a_b"
param β = 0.3 "{MARKUP}", w'_p = 0.1, σ₁ = 0.1
compartment S[g] = 99 "{MARKUP}", I[g] = 1
S[a] -> I[a] @ β*S[a]*I[a]/100 for a in g
I[a] -> @ w'_p*I[a] for a in g
wiener B
perturb β by σ₁*dB
time 0 to 20 step 0.1"""
PROBE = """<script>
const all = (query) => [...document.querySelectorAll(query)];
const height = (element) => element.getBoundingClientRect().top;
onload = () => { document.body.textContent = JSON.stringify({
  title: document.title, scripts: all("script").length, italics: all("i").length,
  pictures: all("img").map((image) => image.naturalWidth), sections: all("h2").map((heading) => heading.textContent),
  stacked: all("mfrac").filter((f) => height(f.children[0]) < height(f.children[1])).length,
  unknown: all("mi, mtext").filter((word) => word.textContent.includes("\\\\")).length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  requests: performance.getEntriesByType("resource").length,
}); };
</script>"""


def in_browser(html, folder):
    """What a script finds in the rendered page. The page's own policy, which forbids scripts, is taken out for it."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    (folder / "page.html").write_text(re.sub("<meta http-equiv.*?>", "", html) + PROBE, encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom window-size=1000,800" + " no-sandbox" * (
        hasattr(os, "geteuid") and not os.geteuid()
    )
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run([*command, (folder / "page.html").as_uri()], capture_output=True, text=True, timeout=120)
    return json.loads(re.search("<body>(.*)</body>", done.stdout, re.DOTALL)[1])


def test_a_report_renders_offline(cli, tmp_path):
    cli("report", "two_group", "--paths", 100, "-o", "report.html")
    found = in_browser((tmp_path / "report.html").read_text(encoding="utf-8"), tmp_path)
    assert {"Flows", "Equations", "Extinction", "Lyapunov bound", "Milstein scheme"} <= set(found["sections"])
    assert found["stacked"] > 20 and found["pictures"][0] > 500
    assert (found["requests"], found["overflow"], found["unknown"]) == (0, False, 0)


def test_markup_in_a_model_stays_text(tmp_path):
    found = in_browser(page(from_text(HOSTILE), 30, Request(paths=20, seed=1)), tmp_path)
    assert found["title"].startswith("&lt;/title&gt;&lt;/pre&gt;&lt;script&gt;")
    assert (found["scripts"], found["italics"], len(found["pictures"]), found["unknown"]) == (1, 0, 1, 0)


def test_arrows_are_traced_through_equations():
    m = sdec.load("pakistan_seiar")
    found = {arrow[:2]: arrow.rate.text for arrow in arrows(m._system, m._instance.values)}
    assert {ends for ends in found if all(ends)} == {("S", "E"), ("E", "I"), ("E", "A"), ("I", "R"), ("A", "R")}
    assert m.expr(found["E", ""]).expand() == m.expr("(mu + mu0)*E").expand()


def test_latex_compiles(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on the PATH")
    results = [f() for m in (sdec.parse(HOSTILE), sdec.load("iraq_sis")) for f in (m.analyze, m.milstein)]
    body = "\n".join(result.latex() for result in results)
    text = rf"\documentclass{{article}}\usepackage{{amsmath,amssymb}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "a.tex").write_text(text, encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1500:]


def test_notebooks_get_mathematics_and_no_markup():
    m = sdec.parse(HOSTILE)
    for shown in (m, m.r0(), m.lyapunov(), m.simulate(paths=2, seed=1)):
        assert "<script" not in shown._repr_markdown_() and "<i>" not in shown._repr_markdown_()
    assert r"\beta" in m.r0()._repr_markdown_()


@pytest.mark.parametrize(("every", "times"), [(None, 51), (0.5, 201)])
def test_a_large_model_is_kept_at_fewer_times_unless_they_are_given(monkeypatch, every, times):
    kept = []
    monkeypatch.setattr("sdec.report.page._PATH_BYTES", 1)
    monkeypatch.setattr("sdec.report.page.run_document", lambda run, _: kept.append(len(run.t)) or [])
    model = from_text("compartment X = 9\nX -> @ X/50\ntime 0 to 100")
    page(model, 5, Request(every=every, paths=4, method="ssa"))
    assert kept == [times]
