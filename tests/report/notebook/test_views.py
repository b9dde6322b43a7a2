"""Every result in a console and in a notebook."""

import pickle
import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import maxentfit
from maxentfit import Document

ROOT = Path(__file__).parents[3]
DATA = ROOT / "sample_data"
ODD = "<script>$a_b$ &\\frac"
VALUES = np.random.default_rng(0).gamma(3, 4, 150)
TABLE = {ODD: VALUES, "y": VALUES + np.random.default_rng(1).normal(size=150), "kind": ["<i>", "_b"] * 75}
COUNTS = ["poisson(6)", "poisson(8)"]

# How to make each result, and some words that its own view has.
RESULTS = {
    "spline": (lambda: maxentfit.fit(DATA / "latency.csv"), "Two peaks"),
    "poor fit": (lambda: maxentfit.fit(TABLE, column=ODD, family="exponential"), "The fit is poor"),
    "atoms": (lambda: maxentfit.fit([1.0] * 30 + [2.5] * 20, atoms=[1, 2.5]), "Point masses only"),
    "solved": (lambda: maxentfit.solve({"x": 2}, (0, np.inf)), "exponential("),
    "named": (lambda: maxentfit.distribution("poisson(3)"), "poisson(mean=3)"),
    "groups": (lambda: maxentfit.fit_groups(TABLE, "kind", ODD), "2 models"),
    "columns": (lambda: maxentfit.fit_columns(TABLE), "kind is skipped"),
    "each": (lambda: maxentfit.solve_each({"x": [0.4, 7]}, support=(0, 1)), "1 of 2 rows"),
    "propagate": (lambda: maxentfit.propagate({"inputs": {"A": "normal(0, 1)"}, "outputs": {"b": "2*A"}}), "calls"),
    "joint": (lambda: maxentfit.fit_joint(TABLE), "Joint density"),
    "given": (lambda: maxentfit.fit(TABLE, column="y", given=[ODD, "kind"]), "Loss if shuffled"),
    "regression": (lambda: maxentfit.fit(TABLE, column="y", given=[ODD, "kind"], family="normal"), "Each unit more"),
    "variables": (lambda: maxentfit.solve({"x*y": 0.3}, variables={"x": (0, 1), "y": (0, 1)}), "p(x, y)"),
    "baseline": (lambda: maxentfit.baseline(TABLE), "Usual values"),
    "check": (lambda: maxentfit.check({**TABLE, ODD: VALUES * 100}, maxentfit.baseline(TABLE)), "FAILED"),
    "gof": (lambda: maxentfit.gof(VALUES, bootstrap=19), "Anderson-Darling"),
    "rank": (lambda: maxentfit.rank(np.round(VALUES), "gamma,normal,beta"), "Ranking of 150"),
    "eval": (lambda: maxentfit.eval("normal(0, 1)", grid=5000, quantile=0.5), "first 40 of 5,000"),
    "compare": (lambda: maxentfit.compare(*COUNTS), "Nats lost"),
    "decide": (lambda: maxentfit.decide([7, 9, 8], COUNTS, max_observations=3), "Belief"),
    "plan": (lambda: maxentfit.plan(COUNTS, runs=20, max_observations=3), "If the truth is"),
    "moments": (lambda: maxentfit.moments(VALUES, functions=["x"]), "Averages of 150"),
    "sensitivity": (lambda: maxentfit.sensitivity("beta(4, 2)", draws=50), "One at a time"),
    "regress": (lambda: maxentfit.regress(DATA / "runs.csv", "y", ["x1"]), "Coefficient"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_short_and_shows_its_notes(name):
    make, words = RESULTS[name]
    result = make()
    text, markup = repr(result), result._repr_html_()
    notes = getattr(result, "notes", ())
    assert len(text) < 800 + sum(len(note) + 7 for note in notes), text
    assert all(note in text and note in unescape(markup) for note in notes)
    assert words in unescape(markup) and len(markup) < 150_000
    assert not re.search(r"<script|<i>|\bnan\b", markup)
    assert hasattr(result, "plot") == (not isinstance(result, Document | maxentfit.Baseline))


def test_files_saved_by_the_releases_show_themselves():
    kinds = ("model", "bundle", "baseline", "metamodel", "moments")
    paths = [path for path in ROOT.glob("tests/fixtures/*/*.json") if path.name.startswith(kinds)]
    assert len(paths) > 30
    for result in map(maxentfit.load, paths):
        assert len(repr(result)) < 1000 and "<h3>" in result._repr_html_()


def test_open_ends_of_intervals_survive_a_file(tmp_path):
    maxentfit.fit([1.0, 1.2, 1.5, 2.4, 3.9], family="pareto", intervals=True).save(tmp_path / "model.json")
    model = maxentfit.load(tmp_path / "model.json")
    assert model.extras["intervals"]["mean"]["interval"][1] is None
    assert "95% from" in model._repr_html_()


def test_the_style_sheet_touches_nothing_outside_the_view():
    style = re.search(r"(?s)<style>(.*)</style>", Document(a=1)._repr_html_())[1]
    selectors = [one for rule in re.findall(r"([^{}]+)\{", style) if "@media" not in rule for one in rule.split(",")]
    assert len(selectors) > 50 and all(".maxentfit" in selector for selector in selectors)


def test_a_document_that_was_changed_still_shows_itself():
    ranking = pickle.loads(pickle.dumps(maxentfit.rank(VALUES, "gamma")))
    assert "Best by bic: gamma" in repr(ranking)
    ranking["ranking"] = "gone"
    assert "gone" in repr(ranking) and "gone" in ranking._repr_html_()


def test_many_notes_are_counted():
    text = repr(Document(cdf=np.array([0.25]), notes=[f"Number {index}." for index in range(100)]))
    assert text.startswith("Document(cdf=[0.25])\nNote: Number 0.") and text.endswith("and 94 more notes.")


def test_printing_gives_all_of_a_result():
    assert str(Document(a=list(range(50)))) == str({"a": list(range(50))})
    assert "exp(" in str(maxentfit.solve({"x": 2}, (0, np.inf)))


def test_plot_draws_the_density_on_the_axes_given():
    figures = pytest.importorskip("matplotlib.figure")
    axes = figures.Figure().add_subplot()
    assert maxentfit.distribution("gamma(shape=3, scale=4)").plot(axes) is axes
    x, heights = axes.lines[0].get_data()
    assert heights == pytest.approx(stats.gamma(3, scale=4).pdf(x))
    with pytest.raises(maxentfit.InputError, match="axes"):
        maxentfit.distribution("normal(0, 1)").plot("plot.png")


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("truth", [stats.lognorm(2), stats.norm(1)])
def test_plot_keeps_the_scale_of_axes_in_use(scale, truth):
    axes = pytest.importorskip("matplotlib.figure").Figure().add_subplot(xscale=scale)
    axes.plot([1, 2], [0, 50])
    maxentfit.distribution(truth).plot(axes)
    x, heights = axes.lines[1].get_data()
    assert axes.get_xscale() == scale and axes.get_ylim()[1] >= 50
    assert heights == pytest.approx(truth.pdf(x) * (x if scale == "log" else 1))


def test_a_share_that_never_fails_leaves_the_rest_in_sight():
    axes = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    x, heights = maxentfit.distribution("0.4*weibull(2, 1) + 0.6*never").plot(axes).lines[0].get_data()
    assert x[-1] > 2 and heights == pytest.approx(0.4 * stats.weibull_min(2).pdf(x))


@pytest.mark.parametrize("name", ["groups", "joint", "regression"])
def test_plot_keeps_names_as_text(name):
    drawing = pytest.importorskip("matplotlib.figure").Figure()
    panels = RESULTS[name][0]().plot(drawing.subplots(1, 2))
    drawing.draw_without_rendering()  # which would fail on a name that was read as mathematics
    assert ODD in [label for panel in panels for label in (panel.get_xlabel(), panel.get_ylabel())]


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=240, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    assert len(results) == 8 and all("text/html" in data and len(data["text/plain"]) < 1500 for data in results)
    assert results[2]["text/plain"].startswith("Document(ranking=[")
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 1
    assert (tmp_path / "amount.html").exists()
