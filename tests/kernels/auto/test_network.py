import numpy as np
from scipy import signal

from fastecg.beats.prepared import surveyed
from fastecg.delineation.architecture import FUSING_LAYERS, LAYERS
from fastecg.delineation.weights import SHIPPED, load_weights
from fastecg.kernels.auto import tracking
from fastecg.kernels.base import network
from fastecg.kernels.base.simd import LANES
from tests.reference import auto
from tests.support import callable_step, ecg, singles


def test_tracker_matches_a_kalman_smoother():
    made = ecg(20, noise=0.03, wander=0.1)
    anchors = np.rint(made.waves.r_peak[1:-1]).astype(np.int64)
    beats, count = surveyed(singles(made.signal[None]), anchors), len(anchors)
    out = np.empty((1, count, 2, tracking.LENGTH), np.float32)
    tracking.track(
        beats.signal,
        anchors,
        beats.shapes,
        beats.likeness,
        np.array([[0, 0, count, count]]),
        tracking.new_tracks(1, 1),
        out,
    )
    smooth = np.convolve(made.signal, tracking.LOW_PASS, "same")
    windows = signal.detrend(smooth[anchors[:, None] + 2 * (np.arange(tracking.LENGTH) - tracking.CENTRE)])
    np.testing.assert_allclose(out[0, :, 0], windows, atol=1e-5)
    np.testing.assert_allclose(out[0, :, 1], auto.track(windows, tracking.DRIFT, slice(*tracking.OWN_BEAT)), atol=1e-5)


def test_network_matches_plain_convolutions():
    model, arrays, random = load_weights(SHIPPED).model, np.load(SHIPPED), np.random.default_rng(0)
    inputs = {"input": random.standard_normal((160, 8, LANES)), "pooled": random.random((80, 32, LANES))}
    arena = np.zeros(model.places.end, np.float32)
    for name, values in inputs.items():
        arena[getattr(model.places, name) :][: values.size] = values.ravel()
    callable_step(network.run_network)(model.layers, model.weights, arena)
    wanted = auto.network(LAYERS + FUSING_LAYERS, arrays, {name: values[..., 9] for name, values in inputs.items()})
    for name in ("summary", "logits", "correction"):
        found = arena[getattr(model.places, name) :][9 : wanted[name].size * LANES : LANES]
        np.testing.assert_allclose(found, wanted[name].ravel(), rtol=1e-3, atol=1e-3)
