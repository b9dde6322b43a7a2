import contextlib
import copy
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import maxentfit
from maxentfit import InputError, MaxentError
from maxentfit.io.configs.moment_files import knowledge_from, summary_from
from maxentfit.io.configs.potentials import as_potential
from maxentfit.io.configs.rule_files import as_rules
from maxentfit.io.configs.simulation_specs import as_spec
from maxentfit.io.documents import parse_config
from maxentfit.io.saved.loading import load_saved

RELEASED = Path(__file__).parents[2] / "fixtures" / "v1"
CLEAN = "support: [0, .inf]\nmoments:\n  x: 0.25\n  ln(x): -1.5\n"
FORMS = {
    "numbers": "support: [0, null]\nmoments: {x: 1/4, ln(x): -15e-1}\n",
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "legacy": ("# größe\n" + CLEAN).encode("cp1252"),
    "typed by hand": "Support: 0, inf\nMoments:\n\tx: 0,25\n\t“ln(x)”: −1.5\n",
    "json": '{\n\t"support": [0, null],\n\t"moments": {"x": 0.25, "ln(x)": -1.5}\n}',
    "csv": "function,value\nx,1/4\nln(x),-1.5\n",
    "european csv": "Moments\n\n Function ; VALUE \nx;0,25\nln(x);-1,5\n".encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", FORMS)
def test_moment_files_as_people_save_them(form, cli, write):
    support = ["--support", "0,inf"] * ("csv" in form)
    assert cli("solve", write(FORMS[form]), *support, "--json").out == cli("solve", "-", "--json", stdin=CLEAN).out


EXPLODING = "k0: &k0 [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "  x: 2\n", "line 5: the key 'x' is repeated"),
        ('{"moments": {"x": 1, "x": 2}}', "repeated"),
        ("function,value\nx,1\nx,2\n", "line 3: 'x' is repeated"),
        (CLEAN + "suport: 1\n", "Did you mean 'support'"),
        (CLEAN.replace("0.25", "1,234"), "ambiguous"),
        (CLEAN.replace("0.25", "[1, 2, 3]"), "pair"),
        ("moments: [\n", "not valid YAML"),
        ("moments: !!python/object/apply:os.getcwd []", "tags"),
        ("moments: &a [*a]", "alias"),
        ("1\n2\n3\n", "not a moment file"),
        pytest.param(EXPLODING, "limit", id="aliases"),
        pytest.param("moments: " + "[" * 5000, "deeper", id="deep YAML"),
        pytest.param('{"moments": ' + "[" * 50_000, "deeper", id="deep JSON"),
        pytest.param("#" * 2_000_000, "larger", id="large"),
        pytest.param("moments:\n" + "".join(f"  x^{k}: 1\n" for k in range(300)), "limit of 200", id="many"),
    ],
)
def test_bad_moment_files(text, message, cli, write):
    error = cli("solve", write(text, "m.yaml"), code=2).err
    assert message in error and "m.yaml" in error


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:200], "cut short"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "Upgrade"),
        (lambda text: text.replace('"lambda0": ', '"lambda0": 1', 1).replace("1-", "-1", 1), "checksum"),
        (lambda text: text.replace('"lambdas"', '"lambda"'), "'lambdas' is absent"),
        (lambda text: "", "empty"),
    ],
)
def test_damaged_model_files(edit, message, cli):
    assert message in cli("eval", "-", "--cdf", 1, stdin=edit((RELEASED / "model.json").read_text()), code=2).err


def test_a_model_written_by_hand_must_integrate_to_one():
    model = {
        "format": "maxentfit.model",
        "version": 1,
        "support": [0, 1],
        "functions": ["ln(x)", "ln(1-x)"],
        "lambda0": -2.9957,
        "lambdas": [-3, -1],
        "moments": [-0.45, -1.2833],
    }
    assert maxentfit.distribution(model).cdf(0.5) == pytest.approx(0.1875)
    with pytest.raises(InputError, match="integrate to 1"):
        maxentfit.distribution({**model, "lambdas": [-3.1, -1]})


def close(found, stored):
    if isinstance(stored, dict):
        return stored.keys() <= found.keys() and all(close(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(close, found, stored))
    return found == (pytest.approx(stored, rel=1e-9, abs=1e-12) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("name", ["model", "bundle", "metamodel", "moments"])
def test_files_of_format_version_1_open_whole(name):
    path = RELEASED / f"{name}.json"
    opened = maxentfit.moments(path) if name == "moments" else maxentfit.load(path)
    assert close(opened.to_dict(), json.loads(path.read_text()))


def test_files_of_format_version_1_still_work(cli):
    assert cli("check", "sample_data/orders_next.csv", "--baseline", RELEASED / "bundle.json", "--json").json["passed"]
    assert (
        cli("gof", "sample_data/orders.csv", "--model", RELEASED / "model.json", "--bootstrap", 19, "--json").json[
            "null"
        ]
        == "bootstrap"
    )
    assert cli("select", RELEASED / "moments.json", "--json").json["mean"] == pytest.approx(2 / 3, abs=0.02)
    # y + 2 ln y = 3 at x1 = x2 = 1
    assert maxentfit.load(RELEASED / "metamodel.json").predict({"x1": 1, "x2": 1}).predictions[0][
        "prediction"
    ] == pytest.approx(1.81, abs=0.05)


WORDS = [
    "support",
    "moments",
    "cdf",
    "prior",
    "n",
    "functions",
    "inputs",
    "outputs",
    "columns",
    "summary",
    "x",
    "1",
    "normal(0,1)",
]
JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(WORDS) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore:.*YAML forbids a tab")
@settings(max_examples=150)
@given(st.text("ab1:-[]{},&*!#'\" \n\t|>?<%", max_size=30) | JUNK.map(json.dumps))
def test_any_config_gives_a_result_or_our_own_error(text):
    readers = (
        lambda found: knowledge_from(found).problem(),
        summary_from,
        as_potential,
        as_spec,
        lambda found: as_rules(found, ["x"]),
    )
    for read in readers:
        with contextlib.suppress(MaxentError):
            document = parse_config(text, "config")
            assert not isinstance(document, dict) or read(document) is not None


@settings(max_examples=100)
@given(
    st.sampled_from(["model", "bundle", "metamodel"]),
    st.lists(st.integers(0, 30), min_size=1, max_size=4),
    JUNK,
)
def test_any_edit_of_a_saved_file_gives_a_result_or_our_own_error(name, route, junk):
    document = node = copy.deepcopy(json.loads((RELEASED / f"{name}.json").read_text()))
    for step in route:
        parent, key = node, list(node)[step % len(node)] if isinstance(node, dict) else step % len(node)
        if not isinstance(node := parent[key], dict | list) or not node:
            break
    parent[key] = junk
    with contextlib.suppress(MaxentError):
        assert load_saved(document).to_dict()["version"] == 1


def test_yaml_merges_a_list_of_mappings():
    text = "a: &a {p: 1, q: 1}\nb: &b {q: 2, r: 2}\nc:\n  <<: [*a, *b]\n  p: 3\n"
    assert parse_config(text, "rules")["c"] == {"p": "3", "q": "1", "r": "2"}


def test_a_tab_in_yaml_indentation_is_named(cli, write):
    clear = cli("solve", write("support: [0, .inf]\nmoments:\n\tx: 2\n", "m.yaml"), "--json")
    assert clear.json["mean"] == pytest.approx(2)
    assert clear.err.startswith("Note: ") and "line 3: YAML forbids a tab" in clear.err
    with pytest.raises(InputError, match="line 3: a tab in the indentation.*Indent with spaces"):
        parse_config("columns:\n  fare:\n\tmax: 3\n", "rules")
