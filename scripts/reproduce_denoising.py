"""The experiments of the two denoising papers: the curves of SNR improvement, and the components of a PTB record.

DATA holds the folders qtdb, nstdb and ptbdb. The clean signals are 20 portions of 10 s at 128 Hz from QTDB's ten
records of normal sinus rhythm, on which nothing was trained.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy import ndimage, signal

import fastecg
from experiments.marked import DATA, PICTURES, heading, new_figure, show
from fastecg.waves import Values

FS, SAMPLES, LEVELS_DB = 128, 1280, (-5, 0, 5, 15, 25)
METHODS: dict[str, Any] = {
    "auto": "auto",
    "ekf": "ekf",
    "ekf, no smoother": fastecg.EKFDenoiser(smooth=False),
    "mpf": "mpf",
    "mpf, no smoother": fastecg.MPFDenoiser(lag_ms=0),
    "mpf, no smoother, 500 particles": fastecg.MPFDenoiser(500, lag_ms=0),
    "mpf, heavy-tailed": fastecg.MPFDenoiser(noise="heavy-tailed"),
    "mpf, heavy-tailed, no smoother": fastecg.MPFDenoiser(noise="heavy-tailed", lag_ms=0),
    "ekf17": "ekf17",
}
PLANS = {
    "White noise": [name for name in METHODS if "heavy" not in name],
    "Heavy-tailed noise": ["auto", "mpf", "mpf, heavy-tailed", "mpf, heavy-tailed, no smoother", "ekf17"],
    "Muscle noise": ["auto"],
    "Electrode motion": ["auto"],
}


def prepared(path: Path) -> Values:
    recording = fastecg.read(path)
    lead = signal.resample_poly(recording.signal[:, 0], FS, round(recording.fs))
    return signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=FS, output="sos"), lead)


def oracle_wiener(noisy: Values, clean: Values) -> Values:
    """The best that a fixed linear filter can do: it is told both spectra."""
    powers = ndimage.uniform_filter1d(abs(np.fft.rfft([clean, noisy - clean])) ** 2, 21)
    return np.fft.irfft(np.fft.rfft(noisy) * powers[0] / powers.sum(axis=0))


def curve(denoise: Callable[[Values, Values], Values], portions: list[Values], noises: list[Values]) -> list[float]:
    def gain_db(clean: Values, noise: Values, level: float) -> float:
        noise = noise * np.linalg.norm(clean) / np.linalg.norm(noise) / 10 ** (level / 20)
        return float(20 * np.log10(np.linalg.norm(noise) / np.linalg.norm(denoise(clean + noise, clean) - clean)))

    return [
        float(np.mean([gain_db(*pair, level) for pair in zip(portions, noises, strict=True)])) for level in LEVELS_DB
    ]


def by_method(method: Any, noisy: Values, _clean: Values) -> Values:
    return fastecg.denoise(noisy, FS, method=method)


def draw_components(data: Path, path: Path) -> None:
    lead = fastecg.read(data / "ptbdb/s0010_re", leads="v4").signal[:, 0]
    (figure, panels), part = new_figure(3, 1, 10, 6.5), slice(9600, 11900)
    time, parts = np.arange(part.start, part.stop) / 1000, vars(fastecg.decompose(lead, 1000))
    panels[0, 0].plot(
        time,
        lead[part] - np.median((lead - np.sum(list(parts.values()), axis=0))[part]),
        color="0.65",
        label="PTB s0010_re, V4",
    )
    panels[0, 0].plot(
        time, np.sum(list(parts.values()), axis=0)[part], color="black", linewidth=0.9, label="sum of the components"
    )
    for name, values in parts.items():
        panels[1, 0].plot(time, values[part], linewidth=1.1, label=name.upper())
    for weight in (0.01, 1, 100):
        panels[2, 0].plot(
            time,
            fastecg.decompose(lead, 1000, method=fastecg.EKFDenoiser(weight)).t[part],
            linewidth=1,
            label=f"T with c_r = {weight}",
        )
    for panel in panels.flat:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        panel.set_ylabel("mV")
    panels[2, 0].set_xlabel("Time (s)")
    figure.savefig(path, dpi=90)


@click.command(help=__doc__)
@DATA
@PICTURES
@click.option("--runs", default=2, show_default=True, help="Draws of noise for each portion. The paper takes 20.")
def main(data: Path, pictures: Path | None, runs: int) -> None:
    headers = [path for pattern in ("sel16???.hea", "sel17453.hea") for path in sorted((data / "qtdb").glob(pattern))]
    portions = runs * [lead[start * FS :][:SAMPLES] for lead in map(prepared, headers) for start in (120, 420)]
    random, recorded = np.random.default_rng(0), [prepared(data / "nstdb" / name) for name in ("ma", "em")]
    kinds = [
        list(random.standard_normal((len(portions), SAMPLES))),
        list(random.standard_t(3, (len(portions), SAMPLES))),
    ]
    kinds += [[noise[random.integers(len(noise) - SAMPLES) :][:SAMPLES] for _ in portions] for noise in recorded]
    figure, panels = new_figure(2, 2, 10, 7)
    for (title, names), noises, panel in zip(PLANS.items(), kinds, panels.flat, strict=True):
        heading(f"{title}: SNR improvement in dB", "Input SNR (dB)", *LEVELS_DB)
        for name in (*names, "oracle Wiener"):
            gains = curve(
                functools.partial(by_method, METHODS[name]) if name in METHODS else oracle_wiener, portions, noises
            )
            show(name, *gains)
            if "smoother" not in name:
                panel.plot(LEVELS_DB, gains, "o-", label=name, color=f"C{[*METHODS, 'oracle Wiener'].index(name)}")
        panel.set(title=title, xlabel="Input SNR (dB)", ylabel="Improvement (dB)")
    if pictures:
        lines = {line.get_label(): line for panel in panels.flat for line in panel.lines}
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False)
        figure.savefig(pictures / "denoising.png", dpi=90)
        draw_components(data, pictures / "components.png")


if __name__ == "__main__":
    main()
