"""The fitted model: an exponential form, with any point masses beside it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from maxentfit.core.arrays import Array, as_numbers, quiet
from maxentfit.core.density.diagnostics import Diagnostics
from maxentfit.core.density.family_record import FamilyRecord
from maxentfit.core.density.history import DataRecord, SelectionRecord
from maxentfit.core.distribution import Atom, Distribution
from maxentfit.core.document import plain, to_json
from maxentfit.core.expressions.tree import Expression, exponential_text
from maxentfit.core.support import Support
from maxentfit.core.writing import FilePath, write_atomically

# The gate needs this class but no integral, and importing the quadrature would cost it a tenth of its time.
if TYPE_CHECKING:
    from maxentfit.core.density.exponential import ExponentialForm
    from maxentfit.core.quadrature.integration import Basis

MODEL_FORMAT = "maxentfit.model"
MODEL_VERSION = 2  # which adds an atom at infinity. Other models are written as version 1, which every release reads

_LEVEL_ROUNDING = 1e-15  # a level this near to an atom's share of the CDF belongs to the atom


@dataclass(frozen=True, eq=False, repr=False)
class Density(Distribution):
    """p(x) = prior(x) * exp(-lambda0 - sum of lambdas[j] * functions[j](x)) between the atoms.

    `moments` are the expected values of the functions, given that X is not at an atom.
    """

    bounds: Support
    basis: Basis
    lambda0: float
    lambdas: Array
    moments: Array
    discrete: bool = False
    atoms: tuple[Atom, ...] = ()
    family: FamilyRecord | None = None
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    data: DataRecord | None = None
    selection: SelectionRecord | None = None
    notes: tuple[str, ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)  # further keys of the model file

    def __post_init__(self) -> None:
        self.diagnostics.setdefault("implicit", [])

    @classmethod
    def of_atoms(cls, atoms: tuple[Atom, ...]) -> Density:
        """A model with point masses only."""
        from maxentfit.core.quadrature.integration import Basis

        diagnostics = Diagnostics(converged=True, iterations=0, max_residual=0.0, constraints=[])
        return cls(
            bounds=Support(atoms[0].x, atoms[-1].x),
            basis=Basis(()),
            lambda0=math.inf,
            lambdas=np.zeros(0),
            moments=np.zeros(0),
            atoms=atoms,
            diagnostics=diagnostics,
        )

    @property
    def functions(self) -> list[str]:
        return list(self._function_texts)

    @cached_property
    def _function_texts(self) -> tuple[str, ...]:
        return tuple(str(function) for function in self.basis.functions)

    @property
    def prior(self) -> Expression | None:
        return self.basis.prior

    @property
    def hinges(self) -> int:
        """The number of a spline's inner knots; 0 for any other model."""
        return sum(function.op == "hinge" for function in self.basis.functions)

    @property
    def weight(self) -> float:
        """The probability outside the atoms."""
        return 0.0 if math.isinf(self.lambda0) else 1 - math.fsum(atom.p for atom in self.atoms)

    @cached_property
    def form(self) -> ExponentialForm:
        from maxentfit.core.density.exponential import ExponentialForm

        return ExponentialForm(self.basis, self.lambdas, self.moments, self.bounds, self.discrete)

    def mass_error(self) -> float:
        """How far the formula, with its stated lambda0, is from its share of the probability, as a logarithm."""
        return abs(self.form.log_normaliser - self.lambda0 - math.log(self.weight))

    def annotated(self, *notes: str, **changes: Any) -> Density:
        """A copy with more notes or other descriptive fields. It shares the integrals already worked out."""
        copy = replace(self, notes=(*self.notes, *notes), **changes)
        if "form" in self.__dict__:
            copy.__dict__["form"] = self.form
        return copy

    def with_atoms(self, atoms: tuple[Atom, ...]) -> Density:
        rest = 1 - math.fsum(atom.p for atom in atoms)
        return self.annotated(atoms=atoms, lambda0=self.lambda0 + math.log(self.weight / rest))

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @quiet
    def logpdf(self, x: ArrayLike) -> Any:
        def compute(x: Array) -> Array:
            logs = self.smooth_logpdf(x)
            for atom in self.atoms:
                logs[x == atom.x] = math.log(atom.p)
            return logs

        return _elementwise(compute, x)

    @quiet
    def smooth_logpdf(self, x: Array) -> Array:
        """The log-density with the atoms left out."""
        if not self.weight:
            return np.where(np.isnan(x), np.nan, -np.inf)
        return self.form.log_density_anywhere(x) + math.log(self.weight)

    def cdf(self, x: ArrayLike) -> Any:
        return _elementwise(lambda x: self._tail(x, upper=False), x)

    def sf(self, x: ArrayLike) -> Any:
        return _elementwise(lambda x: self._tail(x, upper=True), x)

    @quiet
    def _tail(self, x: Array, upper: bool) -> Array:
        """P(X > x) if `upper`, or else P(X <= x)."""
        tail = self.form.cumulative.tail(x, upper) if self.weight else np.where(np.isnan(x), np.nan, 0.0)
        below_support = x < self.bounds.lower if self.discrete else x <= self.bounds.lower
        tail[below_support] = 1.0 if upper else 0.0
        tail[x >= self.bounds.upper] = 0.0 if upper else 1.0
        if not self.atoms:
            return tail
        tail *= self.weight
        for atom in self.atoms:
            holds_atom = x < atom.x if upper else x >= atom.x
            tail[holds_atom] += atom.p
        return np.minimum(tail, 1.0)

    def ppf(self, q: ArrayLike) -> Any:
        return _elementwise(lambda q: self._quantile(q, upper=False), q)

    def isf(self, q: ArrayLike) -> Any:
        return _elementwise(lambda q: self._quantile(q, upper=True), q)

    @quiet
    def _quantile(self, q: Array, upper: bool) -> Array:
        """The value with probability q above it if `upper`, or else at or below it."""
        levels_without_atoms = q
        landings = []
        for atom in self.atoms:
            before = float(self.sf(atom.x)) if upper else float(self.cdf(atom.x)) - atom.p
            levels_without_atoms = levels_without_atoms - np.clip(q - before, 0, atom.p)
            lands_on_atom = (q >= before - _LEVEL_ROUNDING) & (q <= before + atom.p + _LEVEL_ROUNDING)
            landings.append((atom.x, lands_on_atom))

        x = self._smooth_quantile(levels_without_atoms, upper)
        for value, lands_on_atom in reversed(landings):
            x[lands_on_atom] = value

        # Draws have no level at or beyond an end, and so skip these passes over a large array.
        if len(q) and not 0 < q.min() <= q.max() < 1:
            least, greatest = self.support()
            x[q == 0] = greatest if upper else least
            x[q == 1] = least if upper else greatest
            x[~((q >= 0) & (q <= 1))] = np.nan
        return x

    def _smooth_quantile(self, levels: Array, upper: bool) -> Array:
        """Quantiles of the part between the atoms, whose levels run from 0 to `weight`."""
        if not self.weight:
            return np.full(len(levels), np.nan)
        if self.atoms:
            levels = np.clip(levels / self.weight, 0, 1)
        cumulative = self.form.cumulative
        x = cumulative.exact_quantile(levels, True) if upper else cumulative.quantile(levels)
        return np.clip(x, *self.bounds, out=x)

    def _parts(self) -> list[tuple[float, float, float]]:
        """Probability, mean and variance of each atom and of the rest."""
        smooth = [(self.weight, *self.form.mean_and_variance)] if self.weight else []
        return smooth + [(atom.p, atom.x, 0.0) for atom in self.atoms]

    def mean(self) -> float:
        return sum(p * mean for p, mean, _ in self._parts())

    def var(self) -> float:
        centre = self.mean()
        if not math.isfinite(centre):
            return math.inf
        return sum(p * (variance + (mean - centre) * (mean - centre)) for p, mean, variance in self._parts())

    def variance(self) -> float:
        return self.var()

    def entropy(self) -> float:
        """-E logpdf(X), in nats."""
        smooth = self.weight * (self.form.entropy - math.log(self.weight)) if self.weight else 0.0
        return smooth - sum(atom.p * math.log(atom.p) for atom in self.atoms)

    def formula(self, digits: int = 17) -> str:
        """The density as an expression; 17 digits make it exact."""
        if not self.weight:
            return "0"
        text = exponential_text(self.lambda0, self.lambdas, self.basis.functions, digits)
        return text if self.prior is None else f"({self.prior}) * {text}"

    def to_dict(self) -> dict[str, Any]:
        """The model file."""
        document = plain(
            {
                "format": MODEL_FORMAT,
                "version": MODEL_VERSION if self.atoms and self.atoms[-1].x == math.inf else 1,
                "support": self.bounds,
                "discrete": self.discrete,
                "functions": self.functions,
                "lambda0": self.lambda0,
                "lambdas": self.lambdas,
                "moments": self.moments,
                "prior": None if self.prior is None else str(self.prior),
                "atoms": [atom._asdict() for atom in self.atoms],
                "family": self.family,
                "mean": self.mean(),
                "variance": self.var(),
                "entropy": self.entropy(),
                "diagnostics": self.diagnostics,
                "data": self.data,
                "selection": self.selection,
                "notes": self.notes,
                **self.extras,
            }
        )
        return {**document, "checksum": checksum(document)}

    def save(self, path: FilePath) -> None:
        write_atomically(path, to_json(self).encode())

    def __str__(self) -> str:
        atoms = "".join(f", P({atom.x:g}) = {atom.p:.4g}" for atom in self.atoms)
        return f"Density({self.formula(6)} on {self.bounds}{atoms})"


def checksum(document: Mapping[str, Any]) -> str:
    """A digest of the fields that define the density. Reformatting the JSON does not change it."""
    import zlib

    numbers = [*document["support"], document["lambda0"], *document["lambdas"], *document["moments"]]
    for atom in document.get("atoms") or ():
        numbers += [atom["x"], atom["p"]]
    # Adding 0.0 turns -0.0 into 0.0, which some JSON tools do as well.
    exact = [None if value is None else (float(value) + 0.0).hex() for value in numbers]
    text = repr([exact, document["functions"], document.get("prior"), bool(document.get("discrete"))])
    return f"{zlib.crc32(text.encode()):08x}"


def _elementwise(function: Callable[[Array], Array], x: ArrayLike) -> Any:
    values = as_numbers(x)
    return function(values.ravel()).reshape(values.shape)[()]
