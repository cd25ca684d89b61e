"""Clarke's fading: a complex normal process with the autocorrelation J0(2 pi f k) at lag k.

White noise is filtered by overlap-save, so the process is exactly normal and has no seams. Slow
fading is made at a fixed number of samples per Doppler period and interpolated, which keeps the
cost and the filter's length independent of f.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import fft, special

SAMPLES_PER_PERIOD = 32
TAPER_PERIODS = 200  # J0 decays too slowly for a finite filter, so a Gaussian this wide tapers it
TAPS = 1 << 16


@functools.lru_cache(maxsize=8)
def _response(doppler: float) -> Any:
    lags = np.abs(fft.fftfreq(TAPS, 1 / TAPS))
    taper = np.exp(-0.5 * (doppler * lags / TAPER_PERIODS) ** 2)
    spectrum = fft.fft(special.j0(2 * np.pi * doppler * lags) * taper).real
    taps = fft.fftshift(fft.ifft(np.sqrt(spectrum.clip(0))).real)
    return fft.fft(taps / math.sqrt(2 * np.sum(taps**2)), 2 * TAPS)


def _filtered(rng: Generator, doppler: float) -> Iterator[Any]:
    noise = rng.standard_normal(2 * TAPS).view(complex)
    while True:
        noise = np.concatenate([noise[-TAPS:], rng.standard_normal(2 * TAPS).view(complex)])
        yield fft.ifft(fft.fft(noise) * _response(doppler))[TAPS:]


def clarke(rng: Generator, doppler: float, chunk: int) -> Iterator[Any]:
    """Consecutive pieces of the process, of unit power. `doppler` is in cycles per slot."""
    step = doppler * SAMPLES_PER_PERIOD
    if step >= 1:
        yield from _filtered(rng, doppler)
    source = _filtered(rng, 1 / SAMPLES_PER_PERIOD)
    samples = next(source)
    first = 0  # the number of samples that have been let go
    slot = 0
    while True:
        x, whole = np.modf((slot + np.arange(chunk)) * step)
        index = whole.astype(int) - first
        if index[-1] + 4 > len(samples):
            samples = np.concatenate([samples[index[0] :], next(source)])
            first += index[0]
            index = index - index[0]
        a, b, c, d = (samples[index + offset] for offset in range(4))
        # The cubic through four samples, evaluated between the middle two.
        yield (
            (x * (x - 1) / 6) * ((x + 1) * d - (x - 2) * a)
            + ((x + 1) * (x - 2) / 2) * ((x - 1) * b - x * c)
        )
        slot += chunk
