"""The noise of a sensor."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._backends.blocks import BLOCK
from .._backends.types import Array
from .colour import PLANE_NAMES

_VERSION = 1  # of the saved form
_LARGEST = 1e150  # whose square is still a float


def _per_channel(name: str, value: object, lowest: float) -> Array:
    values = np.atleast_1d(np.asarray(value, object))
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be a number or one per channel, not {value!r}")
    return np.array([_checks.number(name, v, lowest, _LARGEST) for v in values])


class NoiseModel:
    """Noise by channel, by intensity and by spatial frequency, in an image's own units.

    `estimate_noise` fits one. Built by hand it is white Poisson-Gaussian noise, of variance
    ``gain * (intensity - offset) + read_noise**2``. A model is immutable, pickles, and is used as
    ``denoise(frame, noise=model)``.

    Parameters
    ----------
    gain : float or one per channel
        Image units per photoelectron.
    read_noise : float or one per channel
        The standard deviation in the dark, in image units.
    offset : float or one per channel
        The mean of a pixel that saw no light.
    black, white : float, optional
        The values at which the sensor clips.

    Examples
    --------
    >>> import gpudenoise as gd
    >>> model = gd.NoiseModel(gain=2, read_noise=3, offset=100)
    >>> model.sigma_at(108).tolist()
    [5.0]
    >>> gd.NoiseModel.from_json(model.to_json()) == model
    True
    """

    __module__ = "gpudenoise"  # so that a pickle does not depend on where the class lives

    # The variance is a broken line through (C, K) points. It is constant before the first, and
    # goes on past the last if it is rising.
    _intensities: Array
    _variances: Array
    _typical: Array  # (C,): sigma, over the image that was fitted
    _spectra: Array | None  # (C, BLOCK, BLOCK), relative, of the stabilised opponent planes
    _limits: tuple[float, float]

    def __init__(
        self,
        *,
        gain: ArrayLike = 0.0,
        read_noise: ArrayLike = 0.0,
        offset: ArrayLike = 0.0,
        black: float | None = None,
        white: float | None = None,
    ) -> None:
        given = (
            _per_channel("gain", gain, 0),
            _per_channel("read_noise", read_noise, 0),
            _per_channel("offset", offset, -_LARGEST),
        )
        if len({len(values) for values in given} - {1}) > 1:
            raise ValueError("gain, read_noise and offset must be for one number of channels")
        gains, reads, offsets = np.broadcast_arrays(*given)
        for name, limit in ("black", black), ("white", white):
            if limit is not None:
                _checks.number(name, limit, -_LARGEST, _LARGEST)
        span = 100 * (gains + reads) + np.abs(offsets) + (gains + reads == 0)
        variances = np.transpose([reads**2, reads**2 + gains * span])
        self._set(
            np.transpose([offsets, offsets + span]),
            variances,
            np.sqrt(reads**2 + 100 * gains**2),
            None,
            black,
            white,
        )

    def _set(
        self,
        intensities: Any,
        variances: Any,
        typical: Any,
        spectra: Any,
        black: float | None,
        white: float | None,
    ) -> None:
        self._intensities = np.array(intensities, np.float64)
        self._variances = np.array(variances, np.float64)
        self._typical = np.array(typical, np.float64)
        self._spectra = None if spectra is None else np.array(spectra, np.float64)
        self._limits = (
            -math.inf if black is None else float(black),
            math.inf if white is None else float(white),
        )
        if not self._limits[0] < self._limits[1]:
            raise ValueError(f"black must be under white, not {black} and {white}")

    @classmethod
    def _of(cls, *fields: Any) -> "NoiseModel":
        model = cls.__new__(cls)
        model._set(*fields)
        return model

    @property
    def channels(self) -> int:
        """How many it describes. A model of one channel serves any number."""
        return len(self._typical)

    @property
    def sigma(self) -> NDArray[np.float64]:
        """Each channel's typical standard deviation; at 100 photoelectrons if built by hand."""
        return np.array(self._typical)

    @property
    def gain(self) -> NDArray[np.float64]:
        """Each channel's slope of variance against intensity, by a straight line."""
        x = self._intensities - self._intensities.mean(axis=1, keepdims=True)
        return np.array(
            (x * (self._variances - self._variances[:, :1])).sum(axis=1) / (x * x).sum(axis=1)
        )

    @property
    def correlated(self) -> bool:
        """Whether neighbouring pixels, or the channels of one, share their noise."""
        return self._spectra is not None

    @property
    def black(self) -> float | None:
        """The value at which dark pixels are clipped, if they are."""
        return self._limits[0] if math.isfinite(self._limits[0]) else None

    @property
    def white(self) -> float | None:
        """The value at which bright pixels are clipped, if they are."""
        return self._limits[1] if math.isfinite(self._limits[1]) else None

    def sigma_at(self, intensity: ArrayLike) -> NDArray[np.float64]:
        """Return the standard deviation at each intensity, with a last axis for the channels."""
        at = np.asarray(intensity, np.float64)
        return np.stack([np.sqrt(self._variance(c, at)) for c in range(self.channels)], axis=-1)

    def spectrum(self) -> NDArray[np.float64]:
        """Return the relative variance of each 8x8 DCT coefficient, as (channels, 8, 8).

        Three channels are luminance and two chrominances. White noise has 1 everywhere.
        """
        white = np.ones((self.channels, BLOCK, BLOCK))
        return white if self._spectra is None else np.array(self._spectra)

    def _variance(self, channel: int, intensity: Array) -> Array:
        x, v = self._intensities[channel], self._variances[channel]
        slope = max((v[-1] - v[-2]) / (x[-1] - x[-2]), 0)
        return np.interp(intensity, x, v) + slope * np.maximum(intensity - x[-1], 0)

    def _for_channels(self, count: int) -> "NoiseModel":
        if self.channels == count:
            return self
        if self.channels != 1:
            raise ValueError(
                f"noise is a model of {self.channels} channels, and the image has {count}"
            )
        curves = (a.repeat(count, 0) for a in (self._intensities, self._variances, self._typical))
        spectra = None if self._spectra is None else self._spectra.repeat(count, 0)
        return self._of(*curves, spectra, self.black, self.white)

    def _of_channel(self, c: int) -> "NoiseModel":
        curves = (a[c : c + 1] for a in (self._intensities, self._variances, self._typical))
        return self._of(*curves, self._spectra_of([c]), self.black, self.white)

    def _spectra_of(self, channels: list[int]) -> Array | None:
        if self._spectra is None or len(channels) == self.channels:
            return self._spectra
        if self.channels == 3:  # without the opponent planes, each channel has a share of all three
            return self._spectra.mean(axis=0, keepdims=True).repeat(len(channels), 0)
        return self._spectra[channels]

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _VERSION,
            "sigma": self._typical.tolist(),
            "gain": self.gain.tolist(),
            "intensities": self._intensities.tolist(),
            "variances": self._variances.tolist(),
            "black": self.black,
            "white": self.white,
            "spectrum": None if self._spectra is None else self._spectra.tolist(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != _VERSION:
            raise ValueError(
                f"its version is {state['version']!r}, and this release reads {_VERSION}"
            )
        names = "intensities", "variances", "sigma", "spectrum", "black", "white"
        self._set(*(state[name] for name in names))
        x, v, spectrum = self._intensities, self._variances, self.spectrum()
        if not (
            self._typical.ndim == 1
            and x.shape == v.shape == (self.channels, max(x.shape[-1], 2))
            and spectrum.shape == (self.channels, BLOCK, BLOCK)
            and all(np.isfinite(a).all() for a in (x, v, spectrum, self._typical))
            and min(np.diff(x).min(), spectrum.min()) > 0
            and min(v.min(), self._typical.min()) >= 0
        ):
            raise ValueError("its tables do not fit together")

    def to_json(self) -> str:
        """Return the model as one line of JSON, as ``gpudenoise estimate --json`` prints it."""
        return json.dumps(self.__getstate__())

    @classmethod
    def from_json(cls, text: str | bytes) -> "NoiseModel":
        """Return the model that `to_json` wrote, in this release or an earlier one.

        Bytes may be UTF-8, UTF-16 or UTF-32, and the text may start with a byte order mark.
        """
        if isinstance(text, str):
            text = text.removeprefix("\ufeff")
        model = cls.__new__(cls)
        try:
            model.__setstate__(json.loads(text))
        except (KeyError, IndexError, TypeError, ValueError) as error:
            reason = f"it has no {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"text is not a noise model: {reason}") from error
        return model

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseModel) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(self.to_json())

    def __repr__(self) -> str:
        lines = [f"NoiseModel: {'correlated' if self.correlated else 'white'} noise"]
        clips = [f"{limit:g}" for limit in (self.black, self.white) if limit is not None]
        lines[0] += f", clipped at {' and '.join(clips)}" if clips else ""
        for c, (x, v) in enumerate(zip(self._intensities, np.sqrt(self._variances), strict=True)):
            course = (
                f" ({v[0]:.3g} at {x[0]:.4g}, {v[-1]:.3g} at {x[-1]:.4g}; gain {self.gain[c]:.3g})"
            )
            lines.append(
                f"  channel {c}: sigma {self._typical[c]:.3g}"
                + (course if np.ptp(v) else " at every intensity")
            )
        if self._spectra is not None:
            lines.append("  relative sigma at wavelengths of 2.3, 4, 8 and 16 pixels:")
            for c in range(self.channels):
                levels = (math.sqrt(self._spectra[c, [0, k], [k, 0]].mean()) for k in (7, 4, 2, 1))
                name = PLANE_NAMES[c] if self.channels == 3 else f"channel {c}"
                lines.append(f"    {name:14}" + "".join(f"{level:6.2f}" for level in levels))
        return "\n".join(lines)
