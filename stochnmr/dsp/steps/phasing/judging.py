"""Whether a phase can be trusted."""

import numpy as np

from stochnmr.dsp.steps.phasing.doubts import Doubt
from stochnmr.dsp.steps.phasing.lines import Angles, Lines
from stochnmr.dsp.steps.phasing.slopes import MATTERS, LineFit, signs_at_tops
from stochnmr.stream import Array

# Errors in radians: one that spoils a line, and one within which the lines fix the phase firmly.
_SPOILS, _FIRM = np.radians([15, 4])
# So many peaks are a crowd, and so many groups do not agree by chance, whatever their signs.
_CROWD, _MANY = 5, 8
# As shares of the tallest peak: noise that begins to tell, and noise in which it is lost.
_SOME_NOISE, _NOISE = 0.03, 1 / 7


def doubt_of(lines: Lines, search: LineFit, line: Array, is_flat: bool, is_chance: bool) -> Doubt:
    """Judge the `line` that was chosen. `is_flat` says that nothing dips below its baseline.

    `is_chance` says that a steep slope fitted the lines better, but not convincingly.
    """
    if lines.noise > _NOISE or (lines.noise > _SOME_NOISE and search.error > _SPOILS):
        return Doubt.NOISE
    matters = lines.height > MATTERS
    if is_flat and is_crowded(lines, search):
        return Doubt.NONE
    is_mixed = _has_inverted(lines, line, _verdicts(lines, search.flanks, line)[1])
    # Lines of both signs are what a wrong slope gives, so they must fit more strictly.
    slack = 0 if is_mixed and not lines.is_2d else 2 * search.error
    off, agree = _verdicts(lines, search.flanks, line, slack)
    # One line in several may have a phase of its own, as a suppressed solvent's has.
    each = _MANY if is_mixed else _MANY // 2
    if each * off.sum() > agree.sum() and not (is_flat and matters.sum() >= _CROWD):
        return Doubt.MISFIT
    apart = np.cos(search.rivals[:, :1] + search.rivals[:, 1:] * lines.tops.across[matters])
    if np.any((apart.max(axis=1) > 0.5) & (apart.min(axis=1) < -0.5)):
        return Doubt.AMBIGUOUS
    if not is_flat and (is_chance or search.error > 2 * _FIRM):
        return Doubt.OVERLAP
    return Doubt.NONE


def is_convincing(lines: Lines, search: LineFit) -> bool:
    """Whether the lines fix the phase firmly and all fit it, and are many or else all upright."""
    off, agree = _verdicts(lines, search.flanks, search.line)
    if search.error > _FIRM or (off.any() and agree.sum() < _MANY):
        return False
    return bool(agree.sum() >= _MANY or not _has_inverted(lines, search.line, agree))


def is_crowded(lines: Lines, search: LineFit) -> bool:
    """Whether there are many peaks, which overlap too much to fix the phase firmly."""
    is_many = np.sum(lines.height > MATTERS) >= _CROWD
    return bool(is_many and search.error > _FIRM and not lines.is_2d)


def _has_inverted(lines: Lines, line: Array, groups: Array) -> bool:
    """Whether any of the `groups` that are marked points down."""
    return bool(
        np.any(np.bincount(lines.group, signs_at_tops(lines, line) * lines.height)[groups] < 0)
    )


def _verdicts(lines: Lines, flanks: Angles, line: Array, slack: float = 0) -> tuple[Array, Array]:
    """Mark the groups that are clearly out of phase, by `slack` more, and those clearly in phase.

    A group is judged by its tops or by its flanks, whichever are nearer to absorption.
    """
    turned = np.zeros(len(lines.tallest), complex)
    np.add.at(turned, lines.group, np.exp(2j * lines.tops.misfit(line)) * lines.height**2)
    of_flanks = np.where(flanks.error < _SPOILS, np.abs(flanks.misfit(line)), np.inf)
    misfit, height = (
        np.minimum(np.abs(np.angle(turned)) / 2, of_flanks),
        lines.height[lines.tallest],
    )
    is_off = (misfit > _SPOILS + slack + 3 * lines.noise / height) & (height > MATTERS)
    return is_off, (misfit < _SPOILS / 2) & (height > MATTERS / 2)
