"""What a released version offered must still be there: names, parameters, flags, choices and JSON keys."""

import click
import pytest

from tests.release import surface

RELEASES = {commit: surface.read_surface(path.read_text()) for commit, path in surface.RECORDS.items()}


def test_both_releases_are_recorded():
    assert {"0a1aefe", "a14a917"} <= set(RELEASES)


@pytest.mark.parametrize("section", surface.SECTIONS)
def test_the_released_surface_is_kept(section, tmp_path, monkeypatch):
    surface.prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    current, broken = surface.SECTIONS[section](), []
    for commit, recorded in RELEASES.items():
        released = {subject: traits for subject, traits in recorded.items() if subject.startswith(f"{section} ")}
        assert released
        broken += [f"{commit}: {message}" for message in surface.breaks(released, current)]
    if broken:
        pytest.fail("This breaks the released interface:\n" + "\n".join(broken), pytrace=False)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, None),
        (lambda a=None, b=1, c=2: 0, None),
        (lambda a, b=1: 0, "f c: removed or renamed"),
        (lambda a, renamed=1, *, c=2: 0, "f b: removed or renamed"),
        (lambda a, b=1, **options: 0, "f c: removed or renamed"),
        (lambda a, new=0, b=1, *, c=2: 0, "f b: lost position 2 (now: position 3)"),
        (lambda b, a, *, c=2: 0, "f a: lost position 1 (now: position 2)"),
        (lambda a, *, b=1, c=2: 0, "f b: lost position 2"),
        (lambda a, /, b=1, *, c=2: 0, "f a: lost keyword"),
        (lambda a, b=5, *, c=2: 0, "f b: lost default 1 (now: default 5)"),
        (lambda a, b, *, c=2: 0, "f b: newly required"),
        (lambda a, b=1, *, c=2, new: 0, "f new: newly required"),
    ],
)
def test_changes_to_a_signature(changed, message):
    released = surface.describe_callable("f", lambda a, b=1, *, c=2: 0)
    found = surface.breaks(released, surface.describe_callable("f", changed))
    assert message in found if message else not found


def test_a_new_function_may_have_required_parameters():
    released = surface.describe_callable("f", lambda: 0)
    assert not surface.breaks(released, {**released, **surface.describe_callable("g", lambda needed: 0)})


def test_only_the_keywords_that_work_count_as_accepted():
    def outer(**options):
        return (lambda known=None: 0)(**options)

    assert list(surface.accepted_keywords("f", outer, {"known": 1, "unknown": 1})) == ["f known"]


def command(*extra, spellings=("-m", "--mode"), choices="ab", nargs=1, **settings):
    mode = click.Option(spellings, **{"type": click.Choice(choices), "multiple": True, **settings})
    parameters = [click.Argument(["data"], nargs=nargs), mode, *extra]
    return surface.describe_command("run", click.Command("run", params=parameters))


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (command(click.Option(["--new"]), choices="abc", spellings=("-m", "--mode", "--kind"), nargs=-1), None),
        (command(spellings=["--mode"]), "run -m: removed or renamed"),
        (command(click.Option(["-m"]), spellings=["--mode"]), "run --mode: lost same as -m"),
        (command(choices="a"), "run --mode: lost choice b"),
        (command(multiple=False), "run --mode: lost repeatable"),
        (command(type=None, multiple=False, is_flag=True), "run --mode: lost takes 1 value"),
        (command(required=True), "run --mode: newly required"),
        (command(click.Argument(["more"])), "run argument-2: newly required"),
    ],
)
def test_changes_to_a_command(changed, message):
    found = surface.breaks(command(), changed)
    assert any(line.startswith(message) for line in found) if message else not found


RELEASED_JSON = {"n": 10, "mean": 0.5, "ends": [0.0, None], "columns": {"price": {"steps": [{"x": "a"}]}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"new": 1, "mean": 1, "ends": [None, 2.5], "columns": {"other": {"steps": [{"x": "b", "new": 1}]}}}, None),
        ({"n": 9.999999999999998}, "$: lost n is an integer"),
        ({"ends": []}, None),
        ({"n": 10.0}, "$: lost n is an integer"),
        ({"n": True}, "$: lost n is a number, n is an integer"),
        ({"mean": "0.5"}, "$: lost mean is a number"),
        ({"mean": None}, "$: lost mean is a number"),
        ({"ends": ["0", None]}, "$: lost ends is a list, each a number"),
        ({"columns": {"price": {"steps": [{"y": "a"}]}}}, '$.columns.*.steps[]: lost "x"'),
        ({"columns": {"price": {"steps": 3}}}, "$.columns.*.steps[]: removed or renamed"),
    ],
)
def test_changes_to_json(changes, message):
    released, changed = (surface.describe_document("", each) for each in (RELEASED_JSON, {**RELEASED_JSON, **changes}))
    found = surface.breaks(released, changed)
    assert any(line.startswith(message) for line in found) if message else not found
