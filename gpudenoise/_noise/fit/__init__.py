"""Fitting a NoiseModel to the blocks of a sample. Where they leave it open, it finds less noise."""

import numpy as np

from ..._backends.blocks import BLOCK, Described
from ..._backends.types import Array
from ..model import NoiseModel
from .bands import as_spectrum, in_bands
from .blocks import Blocks, Sample
from .correlated import correlated_levels, correlated_spectra, hidden_by_the_camera
from .curve import Course, as_knots, belief_in, course_of
from .evidence import Evidence, belief_in_correlated, below, evidence_of, nearly_white_shape
from .small import small_sigmas
from .white import white_levels, white_variance

_LEAST_BLOCKS = 4  # that are usable
BLOCKS_FOR_A_CURVE = 100  # fewer tell no more than one sigma
_LEAST_BELIEF = 0.15  # in correlated noise, under which white noise is the better guess
_ROUNDING = 0.3  # squared steps. A flat spectrum under this may be no more than rounding.
_LARGEST_UNIT = 1e70  # whose fourth power is still a float

_Fit = tuple[list[Course], Array | None]  # each channel's variance; and the planes' spectra


@np.errstate(over="ignore")  # a picture may hold the largest floats
def fit_model(sample: Sample) -> NoiseModel:
    blocks = [sample.blocks(c) for c in range(sample.channels)]
    if sample.means.shape[1] < BLOCKS_FOR_A_CURVE:
        courses, spectra = _fit_small(sample), None
    elif sample.channels == 3:
        courses, spectra = _fit_colour(sample, blocks)
    else:
        fits = [_fit_gray(sample, c, own) for c, own in enumerate(blocks)]
        courses, spectra = [course for (course,), _ in fits], None
        if any(own is not None for _, own in fits):
            white = np.ones((1, BLOCK, BLOCK))
            spectra = np.concatenate([white if own is None else own for _, own in fits])
    return _as_model(sample, blocks, courses, spectra)


def _fit_small(sample: Sample) -> list[Course]:
    as_one_image = Described(*(field[:, None] for field in sample.described))
    sigmas = small_sigmas(as_one_image, sample.channels)[0] / sample.unit
    return [Course(np.zeros(1), np.array([sigma**2])) for sigma in np.minimum(sigmas, 1e100)]


def _fit_gray(sample: Sample, channel: int, blocks: Blocks) -> _Fit:
    if len(blocks.means) < BLOCKS_FOR_A_CURVE:
        return [_even(blocks)], None
    evidence = evidence_of(blocks, None)
    belief = belief_in_correlated(evidence) and _belief_despite_floors(sample, evidence, [blocks])
    if belief > _LEAST_BELIEF:
        return _fit_correlated(sample, [blocks], [channel], belief**2)
    return _fit_white([blocks], nearly_white_shape(evidence, blocks), None)


def _fit_colour(sample: Sample, blocks: list[Blocks]) -> _Fit:
    luminance, red_blue, green_magenta = (sample.blocks(plane) for plane in (3, 4, 5))
    if min(len(own.means) for own in (*blocks, luminance)) < BLOCKS_FOR_A_CURVE:
        return [_fit_white([own], None, None)[0][0] for own in blocks], None

    # Chrominance holds little of the picture, and so is the best evidence of white noise.
    chroma = [own for own in (red_blue, green_magenta) if len(own.means) >= BLOCKS_FOR_A_CURVE]
    energies = (sample.energies(4, luminance.numbers) + sample.energies(5, luminance.numbers)) / 2
    evidence = evidence_of(luminance, energies)
    belief = belief_in_correlated(evidence)
    belief = belief and _belief_despite_floors(sample, evidence, [luminance, *chroma[:1]])
    if belief > _LEAST_BELIEF:
        factor = belief**2 * hidden_by_the_camera(evidence)
        return _fit_correlated(sample, blocks, [3, 4, 5], factor)

    in_chroma = None
    if len(chroma) == 2:
        (first, second), _ = _fit_white(chroma, None, None)
        in_chroma = Course(first.intensities, (first.variances + second.at(first.intensities)) / 2)
    return _fit_white(blocks, nearly_white_shape(evidence, luminance), in_chroma)


def _belief_despite_floors(sample: Sample, evidence: Evidence, planes: list[Blocks]) -> float:
    """Noise that is white anywhere was added after any blur, and so is white everywhere."""
    least, belief = _ROUNDING * sample.step() ** 2, belief_in_correlated(evidence)
    for blocks, (full, none) in zip(planes, ((0.08, 0.2), (0.25, 0.35)), strict=False):
        levels = white_levels(blocks)
        above_rounding = levels._replace(trust=levels.trust * (levels.variances > least))
        belief *= float(below(above_rounding.trusted_share, full, none))
    return belief


def _even(blocks: Blocks) -> Course:
    if len(blocks.means) < _LEAST_BLOCKS:
        return Course(np.zeros(1), np.zeros(1))
    return Course(blocks.means[:1], np.array([white_variance(blocks)]))


def _fit_white(blocks: list[Blocks], shape: Array | None, in_chroma: Course | None) -> _Fit:
    """Or nearly white, with the energies `shape`."""
    spectra = None
    if shape is not None:
        spectrum = as_spectrum(shape) / as_spectrum(shape).mean()
        blocks = [own._replace(energies=own.energies / in_bands(spectrum)) for own in blocks]
        spectra = np.array([spectrum] * len(blocks))
    courses = []
    for own in blocks:
        if len(own.means) < BLOCKS_FOR_A_CURVE:
            courses.append(_even(own))
        else:
            levels = white_levels(own)
            otherwise = 0.0 if in_chroma or belief_in(levels) == 1 else white_variance(own)
            courses.append(course_of(levels, in_chroma or otherwise))
    return courses, spectra


def _fit_correlated(sample: Sample, blocks: list[Blocks], planes: list[int], factor: float) -> _Fit:
    courses = [course_of(correlated_levels(own), 0.0) for own in blocks]
    levels = np.zeros((len(blocks), sample.means.shape[1]))
    for level, own, course in zip(levels, blocks, courses, strict=True):
        level[own.numbers] = course.at(own.means)
    numbers = np.flatnonzero(levels.all(axis=0))
    if not numbers.size:
        return _fit_white(blocks, None, None)

    energies = np.array([sample.energies(plane, numbers) for plane in planes])
    spectra = correlated_spectra(energies / levels[:, numbers].mean(axis=0)[:, None])
    power = spectra.mean()
    return [Course(x, v * power * factor) for x, v in courses], spectra / power


def _as_model(
    sample: Sample, blocks: list[Blocks], courses: list[Course], spectra: Array | None
) -> NoiseModel:
    """Back in the image's own units."""
    darkest = float(sample.scaled(np.array(sample.low)))
    curves = [as_knots(course, darkest) for course in courses]
    typical = [
        np.median(curve.at(own.means)) if len(own.means) else 0
        for curve, own in zip(curves, blocks, strict=True)
    ]
    intensities, variances = np.moveaxis(np.array(curves), 1, 0)
    sigmas, even = np.sqrt(typical) * sample.unit, np.array([[0, 1]] * len(curves))
    intensities = intensities * sample.unit + sample.origin
    is_in_range = (
        1 / _LARGEST_UNIT < sample.unit <= abs(intensities).max() + sample.unit < _LARGEST_UNIT
    )
    if is_in_range and (np.diff(intensities) > 0).all():
        return NoiseModel._of(
            intensities, variances * sample.unit**2, sigmas, spectra, *sample.limits
        )

    # Floats cannot hold the curve.
    sigmas = np.minimum(sigmas, 1e300)
    variances = np.minimum(sigmas, 1e150)[:, None].repeat(2, axis=1) ** 2
    return NoiseModel._of(even, variances, sigmas, spectra, None, None)
