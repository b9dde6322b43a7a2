import io
import json
import logging
import pprint

import pandas as pd
import pytest
from rich.pretty import pretty_repr

import maxentfit
from maxentfit import Document

FAILED = Document(passed=False, rows=31)


@pytest.mark.parametrize("module", ["test_pprint", "my.json.encoder", "app.logging", "__main__"])
def test_a_failed_verdict_is_false_in_any_module_of_the_users(module):
    assert eval("bool(result)", {"__name__": module, "result": FAILED}) is False


def logged(result):
    stream = io.StringIO()
    logger = logging.Logger("test")
    logger.addHandler(logging.StreamHandler(stream))
    logger.warning("%(passed)s after %(rows)d rows", result)
    return stream.getvalue()


@pytest.mark.parametrize(
    "show",
    [
        json.dumps,
        lambda result: json.dumps(result, indent=1),
        pprint.pformat,
        pretty_repr,
        logged,
        lambda result: pd.Series(result).to_json(),
        lambda result: pd.DataFrame([result]).to_json(),
        lambda result: pd.DataFrame(result, index=[0]).to_json(),
        lambda result: pd.json_normalize(result).to_json(),
    ],
)
def test_a_failed_verdict_is_shown_whole(show):
    assert "31" in show(FAILED)


def test_other_documents_are_true_when_they_hold_anything():
    assert Document(passed=True) and Document(passed=None) and Document(cdf=[])
    assert not Document()


def test_a_copy_and_each_file_of_a_failed_verdict_are_false():
    assert not FAILED.copy() and FAILED.copy() == FAILED
    table = {"x": [float(row % 17) for row in range(200)]}
    verdict = maxentfit.check([table, {"y": table["x"]}], maxentfit.baseline(table), each=True)
    assert [bool(one) for one in verdict.files.values()] == [True, False]
    assert json.loads(json.dumps(verdict, indent=1)) == verdict.to_dict()
