"""Spline candidates: smoothed on many knots, averaged with their rivals, then written with few."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from maxentfit.core.arrays import Array, normalise_logs
from maxentfit.core.caller import option
from maxentfit.core.density.model import Density
from maxentfit.core.errors import InputError, SolveError
from maxentfit.core.quadrature.integration import BasisValues
from maxentfit.core.samples.sample import Sample
from maxentfit.core.solver.likelihood import Likelihood
from maxentfit.core.support import Support
from maxentfit.fitting.automatic.bsplines import BSplines
from maxentfit.fitting.automatic.finishing import matching_spline, spline_basis, swings_widely
from maxentfit.fitting.automatic.knots import LEAST_KNOTS, KnotPlan, short_numbers
from maxentfit.fitting.automatic.nodes import nodes_for, precise_nodes
from maxentfit.fitting.automatic.scales import Frame, frames_on
from maxentfit.fitting.automatic.shortening import Target, needed_knots
from maxentfit.fitting.automatic.smoothing import Smoothed, smooth
from maxentfit.fitting.candidate import Candidate, edge_price, parameter_price, placed_rows
from maxentfit.fitting.ends import Side
from maxentfit.fitting.maximum import fit_basis
from maxentfit.fitting.options import FitOptions
from maxentfit.fitting.provenance import with_implicit
from maxentfit.fitting.supports import Ends, spline_supports

# A short formula wins unless a spline is clearly better: by this many nats, plus so many a row up to a cap.
_HANDICAP, _HANDICAP_PER_ROW, _MOST_HANDICAP = 0.5, 0.008, 10.0
_HANDICAP_ON_INTEGERS = 4.0  # more, since counts often do follow a family, and a spline can chase each one of them
_TEMPERATURE = 8.0  # nats: a rival that scores so much worse has 1/e of the weight in the average
_LEAST_WEIGHT = 0.05  # of the leader's, for a rival to be worth evaluating
_MOST_FORMULAS_AVERAGED = 2
_OUTCLASSED = 4.0  # nats behind a short formula: a change of scale would not make them up
# What shortening may lose, in nats over the whole sample: this much, and so much for each effective parameter.
_ALLOWANCE, _ALLOWANCE_PER_PARAMETER = 0.08, 0.015
_UNSMOOTHED_ALLOWANCES = (3, 12, 50)  # times that, tried in turn: maximum likelihood needs rows between its knots
_ROWS_IN_A_GAP = 0.01  # the least weight of a node among the knots, so that a short spline stays low in a gap
_FIRST_FALL = 0.5  # from the second knot to the outer one at the start, so that both tails die away


class SplineSearch:
    """Splines in every scale that suits the sample. `rivals` are the other candidates, to be averaged with."""

    def __init__(self, sample: Sample, options: FitOptions, discrete: bool, rivals: Sequence[Candidate]) -> None:
        self.sample = sample
        self.options = options
        self.discrete = discrete
        self.formulas = sorted(rivals, key=lambda rival: rival.score)[:_MOST_FORMULAS_AVERAGED]
        self.plan = KnotPlan(sample)
        self.handicap = min(_HANDICAP + _HANDICAP_PER_ROW * sample.n, _MOST_HANDICAP)
        if discrete:
            self.handicap += _HANDICAP_ON_INTEGERS
        self.found: list[Candidate] = []
        self.first: Smoothed | None = None

    def run(self, support: Support | None, heavy: Sequence[Side]) -> list[Candidate]:
        """Every scale on the widest support; then, on the narrower ones, the best of those and any new scale."""
        imposed = support is not None
        proposed = spline_supports(self.sample, self.discrete) if support is None else [Ends.imposed(support)]
        tried: set[str] = set()
        for ends in proposed:
            leader = min(self.found, key=lambda candidate: candidate.score, default=None)
            frames = self._suitable(frames_on(self.sample, ends, self.discrete, imposed, heavy), heavy)
            names = {frame.scale.name for frame in frames}
            if leader is not None and leader.scale in names:
                names = (names - tried) | {leader.scale}
            tried |= names
            for frame in frames:
                if frame.scale.name in names:
                    self._try(frame)
                    if self._is_outclassed():
                        break
        if self.options.scale is not None and not tried:
            need = "a finite lower end" if self.options.scale == "log" else "two finite ends"
            raise InputError(
                f"{option('scale', self.options.scale)} needs {need}, with every value strictly inside."
                f" Give {option('support')}, or another scale."
            )
        return self.found

    def _is_outclassed(self) -> bool:
        if not self.found or not self.formulas:
            return False
        return min(spline.score for spline in self.found) > self.formulas[0].score + 2 * _OUTCLASSED

    def _suitable(self, frames: list[Frame], heavy: Sequence[Side]) -> list[Frame]:
        if self.options.scale is not None:
            return [frame for frame in frames if frame.scale.name == self.options.scale]
        open_and_heavy = {side for side in heavy if math.isinf(side.pick(*frames[0].ends).x)}
        return [frame for frame in frames if open_and_heavy <= set(frame.scale.stretched)]

    def _try(self, frame: Frame) -> None:
        knots = self.plan.knots(frame.scale, frame.power_tails)
        if len(knots) < LEAST_KNOTS:
            return
        candidate = _Spline(self, frame, knots).candidate()
        if candidate is not None:
            self.found.append(candidate)

    def weighted_rivals(self, chosen: Candidate) -> list[tuple[float, Candidate]]:
        """The candidates that make up the average, each with the logarithm of its weight."""
        losses = [(spline.score / 2 - self.handicap, spline) for spline in self.found]
        losses += [(formula.score / 2, formula) for formula in self.formulas]
        weighted = [((chosen.score / 2 - self.handicap - loss) / _TEMPERATURE, rival) for loss, rival in losses]
        # A better score than the chosen spline's is that of a model which was passed over, or failed verification.
        return [(min(log, 0.0), rival) for log, rival in weighted if abs(log) < -math.log(_LEAST_WEIGHT)]


class _Spline:
    """The spline of one frame."""

    def __init__(self, search: SplineSearch, frame: Frame, knots: Array) -> None:
        self.search = search
        self.frame = frame
        self.splines = BSplines(knots)
        self.nodes = nodes_for(search.sample, frame, knots, search.discrete)
        self.values = self.splines.at(self.nodes.u)

    def candidate(self) -> Candidate | None:
        search, sample, scale = self.search, self.search.sample.in_cells, self.frame.scale
        u = scale.forward(sample.values)
        sums = self.splines.sums(u, sample.weights / sample.n)
        log_prior = float((scale.log_slope(sample.values) + self.frame.log_taper(u)) @ sample.weights)
        table = BasisValues(self.values, self.nodes.log_weights)
        likelihood = Likelihood(table, sums, self.nodes.intervals, self.nodes.windows)
        smoothed = smooth(self.splines, likelihood, self._start(), sample.n, search.first)
        if smoothed is None or not math.isfinite(log_prior):
            return None
        trial, parameters, _ = smoothed
        search.first = search.first or smoothed
        estimated = self.frame.ends.estimated
        # Two parameters are priced as a short formula's are. The rest aim only to predict, so they are priced by AIC.
        rows = placed_rows(sample)
        penalty = 2 * parameter_price(rows) + parameters - 2
        penalty += edge_price(rows) * estimated + self.frame.handicap + search.handicap

        def log_kernel(x: Array) -> Array:
            u = scale.forward(x)
            return scale.log_slope(x) + self.frame.log_taper(u) - self.splines.spline(trial.multipliers, u)

        def solve(whole: Sample) -> Density:
            own = np.log(trial.probabilities)
            allowance = _ALLOWANCE + _ALLOWANCE_PER_PARAMETER * parameters
            if search.options.average:
                density = self._matching(self._averaged(candidate, own), allowance)
            else:
                density = self._most_likely(whole, own, allowance)
            return with_implicit(density, [])

        candidate = Candidate(
            description="spline",
            support=self.frame.ends.support,
            parameters=round(parameters) + estimated,
            log_likelihood=sample.n * (trial.log_likelihood - self._log_mass_missed(trial.multipliers)) + log_prior,
            penalty=penalty,
            solve=solve,
            log_kernel=log_kernel,
            scale=scale.name,
            is_spline=True,
        )
        return candidate

    def _log_mass_missed(self, heights: Array) -> float:
        """A spline that swings widely can hide mass between the nodes, which overstates its likelihood."""
        if self.search.discrete or not swings_widely(heights):
            return 0.0
        precise = precise_nodes(self.frame, self.splines.knots)
        _, whole = normalise_logs(precise.log_weights - self.splines.spline(heights, precise.u))
        _, seen = normalise_logs(self.nodes.log_weights - heights @ self.values)
        return max(whole - seen, 0.0)

    def _start(self) -> Array:
        """Multipliers near a histogram's."""
        knots = self.splines.knots
        heights = self.search.plan.rough_log_density(self.frame.scale, knots) - self.frame.log_taper(knots)
        heights[0] = min(heights[0], heights[1] - _FIRST_FALL)
        heights[-1] = min(heights[-1], heights[-2] - _FIRST_FALL)
        return np.asarray(heights.max() - heights)

    def _averaged(self, chosen: Candidate, own: Array) -> Array:
        """The log-probability of each node under a mixture of this spline and its rivals.

        Which scale wins is partly chance, so the mixture predicts better than the winner does.
        """
        scale, u = self.frame.scale, self.nodes.u
        x = scale.inverse(u)
        log_widths = self.nodes.log_weights - self.frame.log_taper(u) - scale.log_slope(x)
        mixture = own
        for log_weight, rival in self.search.weighted_rivals(chosen):
            if rival is chosen:
                continue
            logs = rival.log_kernel(x) + log_widths
            # Next to an end x may round to it, where nothing is defined and there is no mass to speak of.
            logs = np.where(rival.support.contains(x) & (logs < np.inf), logs, -np.inf)
            _, log_total = normalise_logs(logs)
            if math.isfinite(log_total):
                mixture = np.logaddexp(mixture, log_weight + logs - log_total)
        return mixture - normalise_logs(mixture)[1]

    def _matching(self, log_probabilities: Array, allowance: float) -> Density:
        """The short spline that has the moments of these nodes."""
        short, heights = self._shortened(log_probabilities, allowance)
        return matching_spline(self.frame, short, heights, self.nodes, np.exp(log_probabilities), self.search.discrete)

    def _most_likely(self, sample: Sample, log_probabilities: Array, allowance: float) -> Density:
        for factor in _UNSMOOTHED_ALLOWANCES:
            short, heights = self._shortened(log_probabilities, factor * allowance)
            basis, start = spline_basis(self.frame, short.knots), short.hinge_multipliers(heights)
            try:
                return fit_basis(sample, basis, self.frame.ends.support, self.search.discrete, start)
            except SolveError:
                continue
        raise SolveError("the spline's likelihood has no maximum.")

    def _shortened(self, log_probabilities: Array, allowance: float) -> tuple[BSplines, Array]:
        """The B-splines of a short spline that follows these nodes, and its heights by least squares."""
        u, fine = self.nodes.u, self.splines.knots
        rows = self.search.sample.n * np.exp(log_probabilities)
        rows += _ROWS_IN_A_GAP * ((u > fine[0]) & (u < fine[-1]))
        heights = self.nodes.log_weights - log_probabilities
        usable = np.isfinite(heights)
        target = Target(u, np.where(usable, heights, 0.0), np.where(usable, rows, 0.0))
        try:
            kept = needed_knots(self.splines, self.values, target, allowance, self.search.options.max_knots)
            short = BSplines(short_numbers(kept))
            return short, target.fitted(short.at(u))
        except np.linalg.LinAlgError:
            raise SolveError("the spline could not be shortened.") from None
