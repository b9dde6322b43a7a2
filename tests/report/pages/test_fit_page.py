"""The page of fit --report."""

import ast
import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit.api import fit_report
from maxentfit.core.samples.collector import sample_of
from maxentfit.report.pages.remarks import REMARKS
from maxentfit.report.pages.review import passing_verdict
from tests.report.browser import seen_in_browser

ODD_NAME, ODD_LABEL = "<script>document.title='ran'</script>", '<img src="x">&amp;'
PACKAGE = Path(maxentfit.__file__).parent
EVEN = (np.arange(200) + 0.5) / 200  # levels whose quantiles make a sample with no noise


def text_of(path):
    body = Path(path).read_text(encoding="utf-8").partition("<body")[2]
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).split())


def verdict_of(path):
    tone, headline = re.search('<h1 class="(.*?)">(.*?)</h1>', Path(path).read_text(encoding="utf-8")).groups()
    return tone, unescape(headline)


def test_the_page_has_the_numbers_of_the_other_commands(cli):
    data = ("sample_data/orders.csv", "-c", "amount")
    plain = cli("fit", *data, "--json").out
    assert cli("fit", *data, "--json", "--report", "page.html", "--level", 0.9, "-o", "model.json").out == plain
    page = text_of("page.html")
    assert verdict_of("page.html") == ("pass", "The lognormal distribution fits the values of amount")
    for row in cli("fit", *data, "--intervals", "--level", 0.9, "--json").json["intervals"]["quantiles"]:
        assert f"{row['p']:.0%} {row['estimate']:.5g} [{row['interval'][0]:.5g}, {row['interval'][1]:.5g}]" in page
    test = cli("gof", *data, "--model", "model.json", "--json").json["statistics"]["ad"]
    assert f"Anderson-Darling {test['value']:.5g} {test['p_value']:.3g}" in page
    ranking = cli("rank", *data, "--json").json["ranking"]
    assert all(f"{row['spec']} {row['bic'] - ranking[0]['bic']:.1f}" in page for row in ranking if "spec" in row)


@pytest.mark.parametrize(
    ("title", "label", "tone", "words"),
    [("", "East Total", "warn", "'East Total', is read as data"), ("Sales\n\n", "r", "pass", "is skipped as a title")],
)
def test_the_page_says_how_the_file_was_read(title, label, tone, words, cli, write, rng):
    values = rng.permutation(stats.gamma(3).ppf(EVEN))
    rows = [f"{label if row == 20 else 'r'},{value}\n" for row, value in enumerate(values)]
    cli("fit", write(title + "name,v\n" + "".join(rows)), "--family", "gamma", "--report", "page.html")
    assert verdict_of("page.html")[0] == tone and words in text_of("page.html")


@pytest.mark.parametrize(
    ("values", "family", "tone", "words"),
    [
        (stats.gamma(3).ppf(EVEN), "normal", "fail", "does not fit"),
        (stats.gamma(3).ppf(EVEN), "gamma", "pass", "fits the data"),
        (stats.gamma(3).ppf(EVEN[10::20]), "normal", "warn", "so few rows"),
        (stats.gamma(3).ppf(EVEN), "gamma(shape=3)", "pass", "fits the data"),
    ],
)
def test_the_verdict_follows_the_truth(values, family, tone, words, tmp_path, rng):
    maxentfit.fit(rng.permutation(values), family=family, report=tmp_path / "page.html", bootstrap=199)
    found, headline = verdict_of(tmp_path / "page.html")
    assert found == tone and words in headline
    page = text_of(tmp_path / "page.html")
    assert f"{family} (this model)" in page and f"on {family.partition('(')[0]} paper" in page


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("lead.csv --family lognormal", "49 binned or censored"),
        ("lifetimes.csv --lower after --upper by --weights parts", "fits the data"),
        ("survey.csv -c income --weights weight", "sampling weights"),
        ("arrivals.csv", "integers in"),
        ("orders.csv -c discount", "P(0) = 0.675"),
        ("wind.csv --tail-above 11 --series", "Return levels"),
    ],
)
def test_each_kind_of_rows_has_every_part(flags, words, cli):
    model = cli("fit", *f"sample_data/{flags}".split(), "--report", "page.html", "--bootstrap", 100, "--json").json
    page = text_of("page.html")
    assert words in page and all(note in page for note in model["notes"])
    assert all(part in page for part in ("95% interval", "Anderson-Darling", "BIC behind", "p(x) = "))
    assert "could not" not in page and Path("page.html").stat().st_size < 500_000


def test_only_a_note_that_casts_doubt_turns_the_verdict_amber(tmp_path, rng):
    path, values = tmp_path / "page.html", rng.permutation(stats.norm(50, 9).ppf(EVEN))
    model = maxentfit.fit(values, family="normal", weights=rng.uniform(0.9, 1.1, 200), report=path, bootstrap=100)
    assert model.notes[0] in text_of(path) and verdict_of(path)[0] == "pass"
    assert passing_verdict("It fits", [], [*model.notes, "The rows drift from the first to the last."]).tone == "warn"


def test_each_remark_is_still_worded_so():
    files = [path for name in ("core", "fitting", "io", "joint") for path in (PACKAGE / name).rglob("*.py")]
    sources = [path.read_text(encoding="utf-8") for path in files]
    trees = [ast.parse(source) for source in sources if "note" in source]
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    assert [words for words in REMARKS if words not in texts] == []


@pytest.mark.parametrize(
    ("response", "tone", "words"),
    [
        (lambda x, noise: x + noise, "pass", "no clear change in level or spread"),
        (lambda x, noise: np.sin(2 * x) + noise, "warn", "The level of the residuals changes with x"),
        (lambda x, noise: noise * (1 + x / 8), "warn", "The spread of the residuals changes with x"),
    ],
)
def test_a_family_that_misses_along_an_input_is_doubted(response, tone, words, tmp_path):
    generator, path = np.random.default_rng(3), tmp_path / "page.html"
    x, other = generator.uniform(-3, 3, (2, 600))
    table = {"other": other, "x": x, "y": response(x, generator.normal(size=600))}
    maxentfit.fit(table, column="y", given=["other", "x"], family="normal", report=path, bootstrap=100)
    assert verdict_of(path)[0] == tone and words in text_of(path)


def test_heavy_censoring_does_not_shrink_the_misfit(tmp_path, rng):
    times = stats.weibull_min(3).ppf(EVEN)
    ends = np.where(np.arange(200) % 5, 0.4, 1.2)
    order, path = rng.permutation(200), tmp_path / "page.html"
    seen, failed = np.minimum(times, ends)[order], (times < ends)[order]
    model = maxentfit.fit(seen, event=failed, family="exponential", report=path, bootstrap=100)
    estimate = stats.ecdf(stats.CensoredData.right_censored(seen, ~failed)).cdf
    gap = np.abs(estimate.evaluate(seen[failed]) - model.cdf(seen[failed])).max()
    assert float(re.search(r"up to (\S+) percentage", text_of(path))[1]) == pytest.approx(100 * gap, abs=3)
    assert "censored rows may lie beyond" in text_of(path)


@pytest.mark.parametrize(("p_value", "runs"), [(0.005, [199]), (0.06, [199, 999]), (0.5, [199])])
def test_whole_refits_stop_early_unless_the_verdict_is_close(p_value, runs, monkeypatch):
    made = []

    def record(sample, model, replicates, **_):
        made.append(replicates)
        return maxentfit.Document(statistics={"ad": {"p_value": p_value}}, notes=[])

    monkeypatch.setattr(fit_report, "gof", record)
    values = stats.gumbel_r.ppf(EVEN)
    model = maxentfit.fit(values, family="gev", estimator="lmoments")
    tests = fit_report._tests(model, sample_of(values), fit_report.ReviewPlan(None, 999, 0), maxentfit.Workers())
    assert made == runs and bool(tests.notes) == (runs == [199])


def test_a_part_that_fails_leaves_its_reason(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise maxentfit.SolveError("too hard.")

    monkeypatch.setattr(fit_report, "gof", refuse)
    monkeypatch.setattr(fit_report, "rank_sample", refuse)
    maxentfit.fit(stats.norm.ppf(EVEN), report=tmp_path / "page.html")
    assert verdict_of(tmp_path / "page.html")[0] == "unchecked"
    assert "The families could not be ranked: too hard." in text_of(tmp_path / "page.html")


def test_groups_beyond_the_limit_are_listed_and_counted(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(fit_report, "_MOST_REVIEWED", 1)
    table = {"x": rng.normal(size=100), "group": ["small"] * 40 + ["large"] * 60}
    maxentfit.fit_groups(table, "group", "x", report=tmp_path / "page.html")
    page = text_of(tmp_path / "page.html")
    assert "the group large" in page and "the group small" not in page
    assert "small 40" in page and "Only the 1 with the most rows" in page


def test_a_name_that_is_no_page_is_refused_before_the_fit(cli, write):
    data = write(x=[1, 2, 3])
    assert "ends in .html" in cli("fit", data, "--report", data, code=2).err and data.read_text().startswith("x")
    assert "named twice" in cli("fit", data, "--report", "a.html", "-o", "a.html", code=2).err
    with pytest.raises(maxentfit.InputError, match="ends in .html"):
        maxentfit.fit_joint(data, report=True)


def test_too_few_replicates_to_reject_a_model_are_refused(cli):
    assert "100" in cli("fit", "sample_data/yield.csv", "--report", "a.html", "--bootstrap", 19, code=2).err


def test_every_page_in_a_browser(cli, write, rng, tmp_path):
    x = rng.normal(250_000, 60_000, 200)
    columns = {ODD_NAME: x, "y": x / 1e4 + rng.normal(size=200), "same": [4] * 200}
    data = write({**columns, "kind": [ODD_LABEL.replace('"', "'"), "plain"] * 100})
    flags = {
        "one": ("-c", ODD_NAME, "--family", "normal"),
        "by": ("-c", ODD_NAME, "--by", "kind"),
        "columns": ("--all-columns",),
        "given": ("-c", "y", "--given", f"{ODD_NAME},kind"),
        "family": ("-c", "y", "--given", f"{ODD_NAME},kind", "--family", "normal"),
        "joint": ("--joint", f"{ODD_NAME},y,kind"),
    }
    for name, own in flags.items():
        cli("fit", data, *own, "--report", f"{name}.html")
        assert ODD_NAME in text_of(f"{name}.html")
    assert "Each unit more of" in text_of("family.html") and "Anderson-Darling" in text_of("family.html")
    assert f"y depends on {ODD_NAME}." in text_of("given.html")
    for name, widths in zip(flags, seen_in_browser(*(tmp_path / f"{name}.html" for name in flags))):
        for seen in widths:
            assert seen["title"] == verdict_of(f"{name}.html")[1] and seen["charts"] >= 3
            assert [seen[key] for key in ("foreign", "brokenLinks", "overflows", "collisions")] == [0, 0, False, []]
