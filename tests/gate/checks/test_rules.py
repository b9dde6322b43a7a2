import pytest

from maxentfit import InputError, baseline, check


def lines(rows):
    return [row + 2 for row in rows.index[rows]][:20]


@pytest.mark.parametrize(
    ("rules", "columns", "blamed"),
    [
        ({"columns": {"price": {"max": 50}}}, ["price"], lambda t: t.price > 50),
        ({"columns": {"balance": {"min": -30}}}, ["balance"], lambda t: t.balance < -30),
        ({"columns": {"channel": {"allowed": ["web", "app"]}}}, ["channel"], lambda t: t.channel == "phone"),
        ({"columns": {"grams": {"unique": True}}}, ["grams"], lambda t: t.grams.duplicated()),
        ({"require": ["grams <= 55 * price"]}, ["grams", "price"], lambda t: t.grams > 55 * t.price),
    ],
)
def test_a_rule_blames_exactly_the_rows_that_break_it(rules, columns, blamed, shop, today, files):
    (finding,) = check(files / "good.csv", shop, rules).findings
    assert (finding["level"], finding["columns"], finding["rows"]) == ("fail", columns, lines(blamed(today)))


def test_dates_can_be_compared(shop, today):
    assert check(today, shop, {"require": "shipped >= ordered"})
    assert not check(today, shop, {"require": "shipped - ordered < 0.5"})


@pytest.mark.parametrize(
    "entry", [{"ignore": True}, {"role": "ignored"}, {"skip": ["shift"]}, {"warn": "shift"}, {"tolerance": 10}]
)
def test_a_learned_limit_can_be_lifted(entry, shop, today):
    shifted = today.assign(balance=today.balance + 25)
    assert not check(shifted, shop)
    assert check(shifted, shop, {"columns": {"balance": entry}})


def test_limits_on_rows_replace_the_learned_ones(shop, today):
    assert check(today.iloc[::8], shop, {"min_rows": 10})
    assert not check(today, shop, {"max_rows": 100})


def test_an_optional_column_may_be_absent_and_is_listed(shop, today):
    result = check(today.drop(columns="comment"), shop, {"columns": {"comment": {"optional": True}}})
    assert result and result.unchecked == ["comment"]


def test_a_role_can_be_given(rng):
    past = [{"floor": rng.integers(1, 6, 100)} for _ in range(3)]
    assert baseline(past).roles == {"floor": "measurement"}
    assert baseline(past, rules={"columns": {"floor": {"role": "category"}}}).roles == {"floor": "category"}


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"columns": {"prise": {"min": 0}}}, "'price'"),
        ({"columns": {"price": {"role": "categry"}}}, "'category'"),
        ({"columns": {"price": {"skip": ["shfit"]}}}, "'shift'"),
        ({"columns": {"price": {"min": 2, "max": 1}}}, "min is above max"),
        ({"require": ["price + 1"]}, "must compare"),
        ({"require": ["0 < price < 9"]}, "one comparison at a time"),
    ],
)
def test_a_bad_rule_is_refused(rules, words, shop, today):
    with pytest.raises(InputError, match=words):
        check(today, shop, rules)


def test_a_bound_in_percent_means_what_the_cells_do(write):
    data = write("share\n" + "".join(f"{value}%\n" for value in range(1, 90, 2)))
    result = check(data, baseline(data), {"columns": {"share": {"max": "87%"}}})
    assert [finding["rows"] for finding in result.findings] == [[46]]


@pytest.mark.parametrize("rule", [{"allowed": ["DE", "FR"]}, {"pattern": "DE|FR"}])
def test_a_cell_that_is_spelt_as_missing_is_held_to_the_labels(rule):
    def findings(cell, **more):
        table = {"country": ["DE", "FR", "FR", cell] * 10}
        result = check(table, baseline(table), {"columns": {"country": {**rule, **more}}})
        return [(finding["level"], finding["rows"][:2]) for finding in result.findings]

    assert findings("NA") == [("fail", [4, 8])] and findings("null") == [("warn", [4, 8])]
    assert findings("") == findings(None) == findings("NA", max_missing=0.5) == []
    assert findings("NA", allowed=["DE", "FR", "NA"], pattern="[A-Z]{2}") == []
