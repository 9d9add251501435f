"""The experiments of the MPF delineation paper, ours beside its own, and what each departure from it gains.

DATA holds the folders qtdb and nstdb.
"""

from pathlib import Path
from typing import Any
from unittest import mock

import click
import numpy as np

import fastecg
from experiments.marked import (
    DATA,
    PICTURES,
    around_marks,
    cases,
    heading,
    marked_records,
    new_figure,
    running,
    scores,
    show,
    with_noise,
)
from fastecg.beats.prepared import Beats
from fastecg.delineation import mpf
from fastecg.delineation.protocol import Located
from fastecg.evaluation import statistics
from fastecg.waves import Values

PAPER = {
    "p_on": "3.1 ± 8.3",
    "p_peak": "1.2 ± 5.3",
    "p_off": "2.7 ± 9.8",
    "t_on": "6.5 ± 16.3",
    "t_peak": "−0.4 ± 4.8",
    "t_off": "−3.8 ± 14.2",
}
PAPER_NMSE = {10: -25, 50: -31, 100: -34, 200: -40, 300: -42}
DEPARTURES: dict[str, dict[str, Any]] = {
    "White noise, as in the paper": {"memory": 0.0},
    "The paper's fixed σw² = 0.1 and σα² = 0.01": {"inflation": 0.0, "least_noise": 0.1, "drift": 0.1},
    "The paper's flat prior on the position": {"anywhere": 1.0},
    "No re-centring and no restart": {"supervised": False},
}


class OneShape(fastecg.MPFDelineator):
    def locate(self, beats: Beats, examples: Values | None, seed: int) -> Located:
        return super().locate(
            beats._replace(shapes=beats.shapes.clip(max=0), likeness=np.ones_like(beats.likeness)), None, seed
        )


def estimated_waves(signal: Values, particles: int = 200) -> Values:
    """Each P and T waveform between its own onset and end, above the line that joins them."""
    waves, out = fastecg.delineate(signal, 250, method=fastecg.MPFDelineator(particles)), np.zeros(len(signal))
    for wave in "pt":
        parts = (
            getattr(waves, f"{wave}_on"),
            getattr(waves, f"{wave}_off"),
            waves.details[f"{wave}_extent"],
            waves.details[f"{wave}_waveform"],
        )
        for onset, end, extent, waveform in zip(*parts, strict=True):
            if np.isfinite(onset + end):
                time = np.arange(int(onset), int(end) + 1)
                values = np.interp(time, np.linspace(extent[0], extent[1], len(waveform)), waveform)
                out[time] = values - np.linspace(values[0], values[-1], len(values))
    return out


def nmse_db(found: Values, wanted: Values) -> float:
    return float(10 * np.log10(np.sum((found - wanted) ** 2) / np.sum(wanted**2)))


def show_noise(data: Path, pictures: Path | None) -> None:
    heading(
        "Electrode motion at 10 dB, first lead",
        "Record",
        "Score, clean",
        "Score, noisy",
        "Waves against those of the clean signal, NMSE in dB",
    )
    figure, panels = new_figure(2, 1, 10, 5)
    chosen = [around_marks(each) for each in marked_records(data, "qtdb") if each.path.stem in ("sele0136", "sel803")]
    for clean, panel in zip(chosen, panels.flat, strict=True):
        noisy = with_noise(clean, fastecg.read(data / "nstdb/em"))
        wanted, found = (estimated_waves(each.signal[:, 0]) for each in (clean, noisy))
        show(
            clean.path.stem,
            *(scores([each], running("mpf"), ["first"])[0] for each in (clean, noisy)),
            nmse_db(found, wanted),
        )
        part = slice(5000, 6250)
        lines = {
            "noisy": (noisy.signal[part, 0] - np.median(noisy.signal[part, 0]), "0.7"),
            "P and T from the clean signal": (wanted[part], "black"),
            "P and T from the noisy one": (found[part], "#d55e00"),
        }
        for label, (values, colour) in lines.items():
            panel.plot(np.arange(1250) / 250, values, color=colour, linewidth=1, label=label)
        panel.set(title=clean.path.stem, ylabel="mV")
    if pictures:
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(pictures / "mpf-noise.png", dpi=90)


@click.command(help=__doc__)
@DATA
@PICTURES
def main(data: Path, pictures: Path | None) -> None:
    qtdb = marked_records(data, "qtdb")
    table = statistics(cases(qtdb, map(running("mpf"), qtdb), "best"))
    heading(
        "QTDB, best lead: sensitivity in percent, and mean ± the records' mean sd in ms", "", "P se", "T se", *PAPER
    )
    show("Paper", "99.45", "100", *PAPER.values())
    show(
        "Ours",
        f"{table['p_peak'].se:.2f}",
        f"{table['t_peak'].se:.2f}",
        *(f"{table[mark].mean:.1f} ± {table[mark].sd_rec:.1f}" for mark in PAPER),
    )
    made = fastecg.simulate(300, 250, noise=0.02)
    heading("NMSE of the P and T waves in dB", "Particles", *PAPER_NMSE)
    show("Paper", *PAPER_NMSE.values())
    show(
        "Ours, simulated",
        *(nmse_db(estimated_waves(made.signal, count), made.components.p + made.components.t) for count in PAPER_NMSE),
    )
    show_noise(data, pictures)
    heading("QTDB score", "", "First lead", "Best lead")
    for name, records in (
        ("As shipped", qtdb),
        ("On the records that the constants were fitted to", qtdb[::2]),
        ("On the others", qtdb[1::2]),
    ):
        show(name, *scores(records, running("mpf")))
    for name, changes in DEPARTURES.items():
        with mock.patch.multiple(mpf, P_WAVE=mpf.P_WAVE._replace(**changes), T_WAVE=mpf.T_WAVE._replace(**changes)):
            show(name, *scores(qtdb, running("mpf")))
    show("One waveform for all QRS shapes", *scores(qtdb, running(OneShape())))


if __name__ == "__main__":
    main()
