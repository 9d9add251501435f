"""Names, signatures, arguments that change nothing, and figures."""

import inspect
import pkgutil

import neurokit2
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import fastecg.neurokit as nk
from tests.support import ecg, python

SIGNAL = ecg(10, 250).signal
PEAKS = np.rint(ecg(10, 250).waves.r_peak).astype(int)


@pytest.mark.parametrize("name", nk.__all__)
def test_arguments_are_neurokits(name):
    ours, theirs = (inspect.signature(getattr(module, name)).parameters for module in (nk, neurokit2))
    assert list(ours) == list(theirs)
    assert all(ours[key].default == theirs[key].default for key in ours if key != "desired_length")


def test_every_other_name_is_neurokits_and_neurokit_is_untouched():
    assert (nk.hrv, nk.misc, nk.__version__) == (neurokit2.hrv, neurokit2.misc, neurokit2.__version__)
    assert {"hrv", "ecg_process"} <= set(dir(nk))
    assert (nk.ecg.ecg_process, nk.bio.bio_process) == (nk.ecg_process, nk.bio_process)
    assert nk.signal.signal_filter is neurokit2.signal_filter
    for call in (neurokit2.ecg.ecg_process, neurokit2.bio_process.__globals__["ecg_process"]):
        assert call.__module__.startswith("neurokit2.")
    assert not {module.name for module in pkgutil.iter_modules(nk.__path__)} & set(dir(neurokit2))
    assert not hasattr(nk, "nonsense")


def test_neurokit_itself_is_not_needed():
    code = """
import sys, warnings
sys.modules["neurokit2"] = None
import fastecg, fastecg.neurokit as nk
signal = fastecg.simulate(9, 250).signal
print(nk.bio_process(signal, sampling_rate=250)[0].shape, hasattr(nk, "hrv"), nk.__version__)
print(nk.ecg_quality(signal, None, 250, "ici").max())
with warnings.catch_warnings(record=True) as caught:
    nk.ecg_rate([])
print(caught[0].category is nk.NeuroKitWarning)
"""
    assert python(code) == "(2250, 19) False 0.3.0\n1\nTrue\n"


@pytest.mark.parametrize("call", [nk.ecg_clean, nk.ecg_peaks, nk.ecg_process, nk.ecg_delineate, nk.ecg_quality])
def test_an_unknown_method_is_refused(call):
    with pytest.raises(ValueError, match="unknown method"):
        call(SIGNAL, sampling_rate=250, method="nonsense")


@pytest.mark.parametrize("call", [nk.ecg_delineate, nk.ecg_quality, nk.ecg_phase])
def test_peaks_outside_the_signal_are_refused(call):
    with pytest.raises(ValueError, match="outside the signal"):
        call(SIGNAL, [100, 2500], sampling_rate=250)


@pytest.mark.parametrize(
    ("call", "first", "others", "unused"),
    [
        (nk.ecg_clean, SIGNAL, {}, {"lowcut": 2}),
        (nk.ecg_clean, SIGNAL, {"method": "biosppy"}, {"powerline": 60}),
        (nk.ecg_findpeaks, SIGNAL, {}, {"mindelay": 0.1}),
        (nk.ecg_peaks, SIGNAL, {"method": "promac"}, {"threshold": 0.5}),
        (nk.ecg_delineate, SIGNAL, {"method": "prominence"}, {"max_pr_interval": 200}),
        (nk.ecg_delineate, SIGNAL, {}, {"window_start": -0.2}),
        (nk.ecg_process, SIGNAL, {}, {"powerlin": 60}),
        (nk.ecg_quality, SIGNAL, {}, {"approach": "fuzzy"}),
        (nk.ecg_rate, PEAKS, {}, {"interpolation_method": "linear"}),
        (nk.ecg_segment, SIGNAL, {}, {"color": "red"}),
        (nk.bio_process, pd.DataFrame({"ECG": SIGNAL}), {}, {"rsp": SIGNAL}),
    ],
)
def test_an_argument_that_changes_nothing_is_named_in_a_warning(call, first, others, unused, recwarn):
    call(first, sampling_rate=250, **others)
    assert not recwarn.list
    call(first, sampling_rate=250, **others, **unused)
    assert [str(each.message).split(".")[0] for each in recwarn] == [f"Not used: {next(iter(unused))}"]


def test_process_passes_powerline_on():
    cleaned = nk.ecg_process(SIGNAL, 250, powerline=60)[0].ECG_Clean
    np.testing.assert_allclose(cleaned, neurokit2.ecg_clean(SIGNAL.astype(float), 250, powerline=60), atol=1e-9)


def drawn(call, *arguments, **options):
    """What a script could read from the figure that a call leaves open."""
    pyplot.close("all")
    call(*arguments, **options, show=True)
    (axes,) = pyplot.figure(*pyplot.get_fignums()).axes
    return axes.get_title(), axes.get_ylabel(), axes.get_legend_handles_labels()[1], len(axes.lines)


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("ecg_clean", (SIGNAL, 250), {}),
        ("ecg_peaks", (SIGNAL, 250), {}),
        ("ecg_rate", (PEAKS, 250, 2500), {}),
        *[
            ("ecg_delineate", (SIGNAL, PEAKS, 250), {"show_type": kind})
            for kind in ("peaks", "bounds_P", "bounds_R", "bounds_T", "all")
        ],
    ],
)
def test_show_draws_neurokits_figure(name, arguments, options):
    ours, theirs = (drawn(getattr(module, name), *arguments, **options) for module in (nk, neurokit2))
    assert ours == theirs


def test_the_drawn_window_is_the_one_asked_for():
    nk.ecg_delineate(SIGNAL, PEAKS, 250, show=True, window_start=-0.1, window_end=0.2)
    seconds = pyplot.gca().lines[0].get_xdata()
    assert (seconds[0], seconds[-1]) == pytest.approx((-0.1, 0.2), abs=0.005)
