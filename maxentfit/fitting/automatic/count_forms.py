"""The short formulas that the default fit tries on the integers."""

from __future__ import annotations

from maxentfit.core.expressions.centring import standardised
from maxentfit.core.expressions.tree import Expression
from maxentfit.core.samples.sample import Sample
from maxentfit.core.support import Support
from maxentfit.fitting.automatic.forms import UNCOMMON, Form
from maxentfit.fitting.supports import Ends

_SMALL_COUNT = 1000  # from here up, x must be centred and the formulas for counts are all but normal
_LARGEST_FACTORIAL = 1e6  # beyond it lgamma(x+1) and x cancel in floating point
_LONG_TAIL = 3  # times the lowest count: over a shorter range, ln(x) is all but straight
_MOST_TABLE_WIDTH = 30
_HIGHEST_DEGREE = 5
_LEAST_VALUES_FOR_SPIKE = 5  # with fewer, the observed shares are as short


def integer_forms(sample: Sample, ends: Ends) -> list[Form]:
    z = standardised(sample.mean, sample.sd)
    lower, upper = ends.support
    forms = [
        Form("geometric", ["x" if abs(sample.extent.lower) < _SMALL_COUNT else f"{z}"]),
        Form("discrete normal", [f"{z}", f"({z})^2"], handicap=UNCOMMON),
    ]
    if 0 <= lower < _SMALL_COUNT:
        forms += _count_forms(sample)
    if lower >= 1 and sample.extent.upper > _LONG_TAIL * lower:
        forms.append(Form("zeta", ["ln(x)"], handicap=UNCOMMON))
    if upper - lower < _MOST_TABLE_WIDTH:
        forms += _table_forms(sample, z, ends.support)
    if len(sample.values) < _LEAST_VALUES_FOR_SPIKE:
        return forms
    spike = f"x=={float(sample.values[sample.weights.argmax()])!r}"
    return forms + [_with_spike(form, spike) for form in forms]


def _with_spike(form: Form, spike: str) -> Form:
    functions = [*form.functions, spike]
    return form._replace(name=f"{form.name} with a spike", functions=functions, handicap=form.handicap + UNCOMMON)


def _count_forms(sample: Sample) -> list[Form]:
    forms = []
    if sample.extent.upper < _LARGEST_FACTORIAL:
        forms.append(Form("poisson", ["x"], prior="exp(-lgamma(x+1))"))
        forms.append(Form("conway-maxwell-poisson", ["x", "lgamma(x+1)"], handicap=UNCOMMON))
    forms.append(Form("discrete gamma", ["x", "ln(x+1)"], handicap=UNCOMMON))
    forms.append(Form("discrete lognormal", ["ln(x+1)", "ln(x+1)^2"], handicap=UNCOMMON))
    forms.append(Form("power law", ["ln(x+1)"], handicap=UNCOMMON))
    return forms


def _table_forms(sample: Sample, z: Expression, support: Support) -> list[Form]:
    """For a few neighbouring integers, such as ratings."""
    forms = [Form("discrete uniform", [])]
    # A polynomial of degree one less than the number of values would be the observed shares again.
    for degree in range(3, min(len(sample.values) - 2, _HIGHEST_DEGREE) + 1):
        forms.append(Form(f"degree {degree}", [f"({z})^{power}" for power in range(1, degree + 1)], handicap=UNCOMMON))
    if len(sample.values) == support.upper - support.lower + 1:
        forms.append(Form("observed shares", [f"x=={value!r}" for value in sample.values[1:].tolist()]))
    return forms
