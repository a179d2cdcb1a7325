"""Condition the draws of the background on barren ground, in which ln(R / R0) must be zero.

Barren ground fixes the product a Rw porosity^-m far better than the priors do, so hardly any prior
draw fits it. Each draw is therefore moved onto the posterior, by randomise-then-optimise (Bardsley
et al. 2014). That is exact for a linear formula and normal priors, and close for the rest.

The unknowns are *scores*: each parameter's quantile as a standard normal deviate. Their prior is
then the same for every distribution, and a draw cannot leave a uniform range.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from clathra.arrays import Array
from clathra.parameters import Parameter
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.methods.archie.barren_observations import BarrenObservations, trend_position
from clathra.pipelines.methods.archie.saturation import TREND_PARAMETERS, SaturationFormula
from clathra.pipelines.uncertainty.draws import shared_quantiles
from clathra.pipelines.uncertainty.ensemble import ConditionedDraws, MonteCarloModel

# In ln(resistivity). The offset is small, since the stated parameters must explain the level, and
# it only keeps exact ones from failing by a trifle. The other two are wide, so the data decide.
_TREND_DEVIATIONS = (0.005, 0.2, 0.1)
_DIFFERENCE_STEP, _MAX_STEP, _TOLERANCE, _MAX_SCORE = 0.03, 1.0, 0.02, 6.0  # all in scores
_MAX_ITERATIONS = 30
_TAIL_DRAWS = 32_768


def add_trend(binder: Binder, observations: BarrenObservations) -> None:
    """Add the trend of the background with depth, as far as the barren ground can show one."""
    for term in range(observations.trend_terms + 1):
        binder.parameters[TREND_PARAMETERS[term]] = Parameter(normal=(0, _TREND_DEVIATIONS[term]))
    if observations.trend_terms:
        position = trend_position(binder.source.cube["depth"].values, observations.depth)
        binder.fields["trend_position"] = xr.DataArray(position, dims="depth")


@dataclass(frozen=True)
class BackgroundFit:
    """A model of saturation, or of anything else with its parameters, and the barren ground."""

    model: MonteCarloModel
    formula: SaturationFormula
    observations: BarrenObservations

    @property
    def names(self) -> list[str]:
        """The parameters that barren ground can inform: those that all its cells share."""
        parameters = self.model.parameters
        return [name for name in self.model.drawn_names if name != "n" and parameters[name].shared]

    def prior_offset(self) -> tuple[float, float]:
        """Return the probability that the prior's background is below the barren ground's.

        Also return the median of ln(R / R0), which is how far below it is.
        """
        # The far tails matter here, which the product's own draws may be too few to reach.
        scores = ndtri([shared_quantiles(name, _TAIL_DRAWS, seed=0) for name in self.names])
        scores[[name in TREND_PARAMETERS for name in self.names]] = 0
        offsets = self._log_ratios(scores).mean(axis=0)
        error = np.sqrt(self.observations.covariance().mean() + _TREND_DEVIATIONS[0] ** 2)
        return float(ndtr(offsets / error).mean()), float(np.median(offsets))

    def conditioned_model(self) -> MonteCarloModel:
        """Return the model with draws from the posterior."""
        mode, prior = self._mode(), self._prior_scores()
        posterior = self._posterior_scores(mode, prior)
        draws = {
            name: ConditionedDraws(ndtr(before), ndtr(after), float(ndtr(centre)))
            for name, before, after, centre in zip(self.names, prior, posterior, mode, strict=True)
        }
        return replace(self.model, conditioned=draws)

    def _prior_scores(self) -> Array:
        scores = [ndtri(self.model.quantiles(name)) for name in self.names]
        return np.reshape(scores, (len(scores), self.model.draw_count))

    def _log_ratios(self, scores: Array) -> Array:
        """Return ln(R / R0) as (band, draw), for scores as (parameter, draw)."""
        quantiles = dict.fromkeys(self.model.drawn_names, np.full(scores.shape[1], 0.5))
        quantiles |= dict(zip(self.names, ndtr(scores), strict=True))
        model = replace(self.model, formula=self.formula.log_ratio, fixed_quantiles=quantiles)
        fields = {name: np.array(each) for name, each in self.observations.fields.items()}
        return model.realise(fields).astype(float)

    def _misfits(self, scores: Array) -> tuple[Array, Array]:
        """Return the scores and the whitened residuals, and their Jacobian.

        The shapes are (draw, term) and (draw, term, parameter).
        """
        count, draws = scores.shape
        shifts = np.vstack([np.zeros(count), _DIFFERENCE_STEP * np.eye(count)])
        shifted = (scores[:, None, :] + shifts.T[:, :, None]).reshape(count, -1)
        whitening = np.linalg.inv(np.linalg.cholesky(self.observations.covariance()))
        terms = np.vstack([shifted, whitening @ self._log_ratios(shifted)])
        terms = terms.reshape(-1, count + 1, draws).transpose(2, 0, 1)
        return terms[..., 0], (terms[..., 1:] - terms[..., :1]) / _DIFFERENCE_STEP

    def _mode(self) -> Array:
        """Return the most probable scores, by Gauss-Newton steps that shrink if they oscillate."""
        scores = np.zeros((len(self.names), 1))
        for iteration in range(2 * _MAX_ITERATIONS):
            misfits, jacobian = self._misfits(scores)
            step = _limited(np.linalg.lstsq(jacobian[0], misfits[0])[0][None])
            scores = np.clip(scores - step.T / (1 + iteration // 10), -_MAX_SCORE, _MAX_SCORE)
            if np.abs(step).max() < _TOLERANCE / 10:
                break
        return scores[:, 0]

    def _posterior_scores(self, mode: Array, prior: Array) -> Array:
        """Solve, for each draw, the equations that map its prior scores to posterior ones.

        The projection is the symmetric one, which changes each draw as little as it can. Products
        that are conditioned separately then still share what their barren ground leaves open.
        """
        (at_mode,), (jacobian,) = self._misfits(mode[:, None])
        left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
        projection = right.T @ left.T
        wanted = prior.T + projection @ at_mode
        scores = mode + prior.T @ (right.T / singular @ right)
        unsettled = np.arange(len(scores))
        for _ in range(_MAX_ITERATIONS):
            misfits, jacobians = self._misfits(scores[unsettled].T)
            errors = misfits @ projection.T - wanted[unsettled]
            is_off = np.abs(errors).max(axis=1) > _TOLERANCE
            unsettled, errors = unsettled[is_off], errors[is_off]
            if not unsettled.size:
                break
            step = np.linalg.solve(projection @ jacobians[is_off], errors[..., None])[..., 0]
            scores[unsettled] = np.clip(scores[unsettled] - _limited(step), -_MAX_SCORE, _MAX_SCORE)
        # A few draws far out in the prior have no solution. They repeat others, or else the mode.
        settled = np.vstack([np.delete(scores, unsettled, axis=0), mode])
        scores[unsettled] = np.resize(settled, scores[unsettled].shape)
        return np.asarray(scores.T)


def _limited(steps: Array) -> Array:
    """Shorten each row so that no score moves by more than `_MAX_STEP`."""
    return np.asarray(steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True) / _MAX_STEP, 1))
