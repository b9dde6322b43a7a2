"""compare: how far apart two models are."""

from __future__ import annotations

from typing import Any

from maxentfit.api.load import picked_model
from maxentfit.core.caller import option, with_own_options
from maxentfit.core.document import Document
from maxentfit.core.errors import InputError
from maxentfit.inference.comparison import Compared, compare_densities
from maxentfit.io.saved.models import as_formula


@with_own_options
def compare(first: Any, second: Any, *, first_name: str | None = None, second_name: str | None = None) -> Document:
    """Divergences and distances between any two models. A name picks from a bundle or a joint model.

    `kl` is the Kullback-Leibler divergence with the expectation under the first model, in nats, and `reverse_kl` has
    it under the second; `jeffreys` is their sum. `ks` is the greatest gap between the CDFs, found at `ks_at`, and
    `wasserstein` is the area between them. An infinite value is `inf` here and null in JSON, and `notes` say why.
    """
    return compare_densities(*model_pair(first, second, first_name, second_name))


def model_pair(first: Any, second: Any, first_name: str | None, second_name: str | None) -> tuple[Compared, Compared]:
    if isinstance(first, str) and isinstance(second, str) and first == second == "-":
        raise InputError("stdin can be read only once. Give - once.")
    return _compared(first, first_name, option("first_name")), _compared(second, second_name, option("second_name"))


def _compared(source: Any, name: str | None, picker: str) -> Compared:
    model = picked_model(source, name, picker)
    return Compared(as_formula(model), model.bounds)
