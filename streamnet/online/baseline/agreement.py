"""A feature against its partner: another of the same source that it moves in step with.

The map sees features that stop agreeing in a table. In time, where both wander, its errors vary too
much, and a fleet's map cannot know what ties one source's features together. So each feature tries
the others in turn, a block of records each, and keeps the one whose jumps match its own best.
Levels that merely drift alike make no partner. It is then regressed on that partner.
"""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import TINY, State, clipped, rate_for, smoothed, structure

_TRIAL_CLIP = 2.0  # In usual jumps: one shared spike makes no partner.
_LEAST_MATCH = 0.6  # The correlation of jumps that does.
_BETTER_MATCH = 0.1  # A new partner must beat the old one by this much.
_FEWEST_PAIRS = 50.0  # In a trial; and four times as many before the regression is believed.
_MEMORY = 3_000.0  # Pairs.
_CLOSE = 0.3  # The residual counts if it is under this share of the feature's own spread.
_SMOOTHING = 0.3
_CLIP = 6.0  # In usual residuals.
_FARTHEST = 1e6  # In the units of the regression.

AGREEMENT = structure(
    candidate="i4",  # Places of features: this one from 0, the next from 1, with 0 for none.
    partner="i4",
    trials="f4",  # Sums over the candidate's block.
    trial_products="f4",
    trial_own="f4",
    trial_other="f4",
    match="f4",
    pairs="f4",
    own_mean="f8",
    other_mean="f8",
    own_unit="f8",
    other_unit="f8",
    own_squares="f4",  # Running means, in those units.
    other_squares="f4",
    products="f4",
    residual="f4",  # Smoothed,
    residual_squares="f4",  # and the mean square of that.
)


@inline_kernel
def try_candidate(agreement: State, own_jump: float, other_jump: float) -> None:
    """Add a pair of jumps, in their usual sizes, to the candidate's trial."""
    own, other = clipped(own_jump, _TRIAL_CLIP), clipped(other_jump, _TRIAL_CLIP)
    agreement.trials += 1
    agreement.trial_products += own * other
    agreement.trial_own += own * own
    agreement.trial_other += other * other


@inline_kernel
def end_trial(agreement: State, place: int, features: int) -> None:
    """Take the candidate as the partner if it has earned that, and go on to the next feature."""
    if agreement.trials >= _FEWEST_PAIRS and agreement.candidate != place:
        sizes = np.sqrt((agreement.trial_own + 1) * (agreement.trial_other + 1))
        match = abs(agreement.trial_products) / sizes
        if agreement.partner == agreement.candidate + 1:
            agreement.match = (agreement.match + match) / 2
        elif match > max(_LEAST_MATCH, agreement.match + _BETTER_MATCH):
            agreement.partner, agreement.match, agreement.pairs = (
                agreement.candidate + 1,
                match,
                0.0,
            )
    agreement.candidate = (agreement.candidate + 1) % features
    if agreement.candidate == place:
        agreement.candidate = (place + 1) % features
    agreement.trials = agreement.trial_products = agreement.trial_own = agreement.trial_other = 0.0


@inline_kernel
def expected_from(agreement: State, other: float) -> float:
    """The feature's value, given its partner's."""
    return float(agreement.own_mean + agreement.own_unit * _regression(agreement, other))


@inline_kernel
def _regression(agreement: State, other: float) -> float:
    slope = agreement.products / (agreement.other_squares + 1e-30)
    return float(slope * ((other - agreement.other_mean) / agreement.other_unit))


@inline_kernel
def disagreement(agreement: State, own: float, other: float) -> float:
    """How far a pair is from the regression, in usual residuals; 0 unless the two are close."""
    if agreement.pairs < _FEWEST_PAIRS / 2:
        return 0.0
    own_offset = (own - agreement.own_mean) / agreement.own_unit
    residual = clipped(own_offset - _regression(agreement, other), _FARTHEST)
    agreement.residual = smoothed(agreement.residual, residual, _SMOOTHING)
    is_close = agreement.residual_squares < _CLOSE**2 * agreement.own_squares
    if agreement.pairs < 4 * _FEWEST_PAIRS or not is_close:
        return 0.0
    # Exact copies would make any rounding count.
    floor = 1e-6 * agreement.own_squares
    return float(abs(agreement.residual) / np.sqrt(agreement.residual_squares + floor + 1e-30))


@inline_kernel
def begin_regression(agreement: State, own_unit: float, other_unit: float) -> None:
    """Start from no pairs, in units of about the two features' spreads."""
    agreement.own_unit, agreement.other_unit = own_unit + TINY, other_unit + TINY
    agreement.residual = agreement.residual_squares = 0.0


@inline_kernel
def learn_pair(agreement: State, own: float, other: float) -> None:
    """Add a pair of values."""
    agreement.pairs += 1
    rate = rate_for(agreement.pairs, _MEMORY)
    agreement.own_mean += rate * (own - agreement.own_mean)
    agreement.other_mean += rate * (other - agreement.other_mean)
    x = clipped((other - agreement.other_mean) / agreement.other_unit, _FARTHEST)
    y = clipped((own - agreement.own_mean) / agreement.own_unit, _FARTHEST)
    agreement.own_squares += rate * (y * y - agreement.own_squares)
    agreement.other_squares += rate * (x * x - agreement.other_squares)
    agreement.products += rate * (x * y - agreement.products)
    square, tested = agreement.residual**2, agreement.pairs - _FEWEST_PAIRS / 2
    if tested > _FEWEST_PAIRS:
        square = min(square, _CLIP**2 * agreement.residual_squares + 1e-6 * agreement.own_squares)
    agreement.residual_squares += rate_for(tested, _MEMORY) * (square - agreement.residual_squares)
