import ast

import numpy as np
import pytest

import maxentfit
from maxentfit import InputError
from tests.conftest import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "a14a917"


def test_the_command_prints_or_writes_what_the_function_returns(cli, tmp_path):
    code = maxentfit.export("gamma(3, 4)", "excel")
    printed = cli("export", "gamma(3, 4)", "--to", "Excel", "-o", "cell.txt")
    assert printed.out == f"{code}\n" == (tmp_path / "cell.txt").read_text()
    assert code.native == "=GAMMA.DIST(A1,3,4,FALSE)" and code.native in printed.err
    document = cli("export", "gamma(3, 4)", "--to", "excel", "--json").json
    assert document == {"language": "excel", "code": code, "native": code.native, "notes": code.notes}


def test_a_bundle_needs_a_name_and_a_conditional_model_its_inputs(cli):
    bundle, conditional = FIXTURES / "bundle_groups.json", FIXTURES / "joint_conditional.json"
    name, model = list(maxentfit.load(bundle).items())[-1]
    assert "--name" in cli("export", bundle, "--to", "sql", code=2).err
    assert cli("export", bundle, "--to", "sql", "--name", name).out.strip() == maxentfit.export(model, "sql")
    assert "--given" in cli("export", conditional, "--to", "sql", code=2).err
    assert "load" in cli("export", conditional, "--to", "sql", "--given", "load=9,endpoint=search,retries=0").err


def test_only_a_whole_family_has_a_native_call():
    assert maxentfit.export(maxentfit.solve({"x": 2}, (0, None)), "r").native.startswith("dexp(x, rate = 0.")
    for model in (maxentfit.solve({"x": 2}, (0, 9)), "normal(0, 1, from=0)", FIXTURES / "model_family_atoms.json"):
        assert maxentfit.export(model, "r").native is None


@pytest.mark.parametrize(
    "name", ["a\nraise SystemExit", "a\rq()", '"""\\', "coding: utf-7 +AAo-1/0", "größe\u2028*/ }%"]
)
def test_a_columns_name_stays_text(name):
    model = maxentfit.load(FIXTURES / "model_default.json")
    renamed = model.annotated(data={**model.data, "column": name})
    for to in ("python", "r"):
        usual, found = (maxentfit.export(each, to).splitlines() for each in (model, renamed))
        (changed,) = [index for index, pair in enumerate(zip(usual, found, strict=True)) if len(set(pair)) > 1]
        assert changed >= 2 and found[changed].isascii()
        assert ast.literal_eval(found[changed].removeprefix("# It was fitted to the column ")[:-1]) == name
    for to in ("sql", "excel", "latex"):
        assert maxentfit.export(renamed, to) == maxentfit.export(model, to)


def nested(function, depth):
    return maxentfit.solve({"x": 0.4}, (0, 1), prior=f"{function}(" * depth + "x" + ")" * depth + "+9")


@pytest.mark.parametrize(
    ("function", "depth", "to", "reason"),
    [
        ("sin", 70, "excel", "too deep for Excel: it nests 7. levels, and the limit is 64"),
        ("sin", 50, "r", "too deep for R"),
        ("log_ndtr", 3, "sql", "too long for this language, which lacks"),
        ("log_ndtr", 4, "excel", "too long for Excel: it has .* characters, and the limit is 8,192"),
    ],
)
def test_a_formula_beyond_a_limit_is_refused(function, depth, to, reason):
    with pytest.raises(InputError, match=reason):
        maxentfit.export(nested(function, depth), to)


def test_sqlites_depth_is_refused():
    from maxentfit.report.export.languages import SQL
    from maxentfit.report.export.printer import require_within_limits

    with pytest.raises(InputError, match="too deep for SQLite"):
        require_within_limits("ABS(" * 1100 + "x" + ")" * 1100, SQL)


def test_terms_that_cancel_get_a_note_and_then_a_refusal():
    assert maxentfit.export("poisson(1000)", "sql").notes == []
    assert "rounding limits" in maxentfit.export("poisson(1e7)", "sql").notes[0]
    with pytest.raises(InputError, match="cancel"):
        maxentfit.export("gamma(shape=1e14)", "sql")


def test_mass_beyond_the_floats_has_no_table():
    with pytest.raises(InputError, match="quantiles cannot be exported"):
        maxentfit.export("pareto(shape=0.01)", "python")


def test_digits_round_latex_and_say_what_that_costs():
    code = maxentfit.export("normal(mean=1/3, sd=1)", "latex", digits=3)
    assert code == r"\exp\left(-0.919 - 0.5 \cdot \left(x - 0.333\right)^{2}\right)"
    assert f"{100 * (1 - np.exp(-6 / 3000 - 6.1e-5)):.3g}%" in code.notes[0]
    with pytest.raises(InputError, match="LaTeX alone"):
        maxentfit.export("normal()", "sql", digits=3)
    with pytest.raises(InputError, match="Did you mean 'python'"):
        maxentfit.export("normal()", "pyton")
