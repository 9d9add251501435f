"""The delineator's network in PyTorch, its loss, and the training loop."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from fastecg.delineation.architecture import FUSING_LAYERS, LAYERS, WIDTHS, Layer
from fastecg.kernels.auto.decoding import LEARNT
from fastecg.kernels.auto.pooling import GATE, LOGIT_FLOOR, PEAKS, POOLED_SHARPNESS, TRUST
from fastecg.kernels.auto.tracking import LENGTH
from training.augment import Examples

_TARGET_WIDTH = torch.tensor([0.7, 0.55, 0.7, 0.5, 0.5, 1.3, 0.7, 1.0])  # in samples of 8 ms
_BEATS_A_STEP = 64
_DROPOUT, _THINNED = 0.18, ("middle1", "coarse1", "coarse4", "middle3")


class Network(torch.nn.Module):
    """Each weight is (outputs, taps * inputs), as the weights file stores it."""

    def __init__(self) -> None:
        super().__init__()
        self.weights, self.biases = (
            torch.nn.ParameterDict(),
            torch.nn.ParameterDict({"first_lead": torch.zeros(LEARNT)}),
        )
        for layer in LAYERS + FUSING_LAYERS:
            inputs, outputs = layer.taps * WIDTHS[layer.source], layer.channels * layer.unfold
            gain = 0.5 if layer.skip or not layer.rectified else 1.3
            self.weights[layer.name] = torch.randn(outputs, inputs) * gain / inputs**0.5
            self.biases[layer.name] = torch.zeros(outputs)

    def _run(self, layers: Sequence[Layer], values: dict[str, Tensor]) -> dict[str, Tensor]:
        """Activations are (examples, positions, channels)."""
        for layer in layers:
            weight = self.weights[layer.name].view(-1, 1, layer.taps, WIDTHS[layer.source]).permute(0, 3, 1, 2)
            source = values[layer.source][:, None].permute(0, 3, 1, 2)
            with torch.autocast("cpu", torch.bfloat16):
                out = functional.conv2d(
                    source, weight, self.biases[layer.name], (1, layer.stride), (0, layer.padding), (1, layer.dilation)
                )
            out = out.permute(0, 2, 3, 1).reshape(len(out), -1, layer.channels)
            out = out + values[layer.skip] if layer.skip else out
            if layer.name in _THINNED:
                out = out * functional.dropout(out.new_ones(len(out), 1, layer.channels), _DROPOUT, self.training)
            values[layer.name] = out.relu() if layer.rectified else out
        return values

    def forward(self, inputs: Tensor, beat_of: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Logits (.., LEARNT, LENGTH) and odds (.., 2) of each example, then of each beat's leads pooled."""
        values = self._run(LAYERS, {"input": inputs})
        logits, summary = values["logits"].transpose(1, 2).float().contiguous(), values["summary"].float().mean(dim=1)
        members, place = (
            functional.one_hot(beat_of).T.float(),
            torch.arange(len(inputs)) - torch.searchsorted(beat_of, beat_of),
        )
        trust = summary[:, TRUST:GATE].sigmoid() * ((place == 0)[:, None] * self.biases["first_lead"]).exp() + 1e-4
        share, gate = trust / (members @ trust)[beat_of], summary[:, GATE].sigmoid() + 1e-4
        gated = values["fine4"].float() * gate[:, None, None]
        by_beat = gated.new_zeros(len(members), int(place.max()) + 1, *gated.shape[1:]).index_put(
            (beat_of, place), gated
        )
        features = torch.cat([by_beat.sum(1) / (members @ gate)[:, None, None], by_beat.amax(1)], dim=-1)
        floored = (logits - logits.amax(-1, keepdim=True).detach()).clamp(min=LOGIT_FLOOR)
        pooled = POOLED_SHARPNESS * (members @ (floored * share[..., None]).flatten(1)).view(-1, LEARNT, LENGTH)
        pooled = pooled + self._run(FUSING_LAYERS, {"pooled": features})["correction"].transpose(1, 2)
        return logits, summary[:, :TRUST], pooled, members @ (summary[:, :TRUST] * share[:, list(PEAKS)])


def _loss_of(logits: Tensor, odds: Tensor, marks: Tensor, presence: Tensor) -> Tensor:
    """Cross-entropy against a narrow Gaussian about each known mark, and against each known presence."""
    known, centres = (marks > 1) & (marks < LENGTH - 2), marks.nan_to_num(0)[..., None]
    near = centres.round() + torch.arange(-4, 5)
    target = (-0.5 * ((near - centres) / _TARGET_WIDTH[:, None]) ** 2).softmax(-1)
    placing = -(target * logits.log_softmax(-1).gather(-1, near.long().clamp(0, LENGTH - 1))).sum(-1)
    seeing = functional.binary_cross_entropy_with_logits(odds, presence.nan_to_num(0), reduction="none")
    return (placing * known).mean() + 0.5 * (seeing * presence.isfinite()).mean()


def _loss(network: Network, beats: list[Examples]) -> Tensor:
    inputs, marks, presence = (torch.from_numpy(np.concatenate(parts)).float() for parts in zip(*beats, strict=True))
    counts = torch.tensor([len(beat.marks) for beat in beats])
    logits, odds, pooled, pooled_odds = network(inputs, torch.arange(len(beats)).repeat_interleave(counts))
    # Only QTDB, with its two leads, has marks that were set for all leads at once.
    shared = marks[counts.cumsum(0) - 1].where(counts[:, None] <= 2, torch.nan)
    anywhere = torch.from_numpy(np.array([np.fmax.reduce(beat.presence) for beat in beats])).float()
    return _loss_of(logits, odds, marks, presence) + 0.5 * _loss_of(pooled, pooled_odds, shared, anywhere)


def _batches(draw: Callable[[], list[Examples]], random: np.random.Generator) -> Iterator[list[Examples]]:
    while True:
        beats = [Examples(*beat) for examples in draw() for beat in zip(*examples, strict=True)]
        order = random.permutation(len(beats))
        for first in range(0, len(beats) - _BEATS_A_STEP, _BEATS_A_STEP):
            yield [beats[index] for index in order[first : first + _BEATS_A_STEP]]


def train(draw: Callable[[], list[Examples]], steps: int, seed: int) -> dict[str, np.ndarray]:
    """Train on batches from `draw`, which makes a fresh augmented copy of the data at each call."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    network = Network()
    optimisers = [
        torch.optim.Muon(
            network.weights.values(),
            lr=8e-3,
            weight_decay=0.08,
            momentum=0.9,
            ns_steps=4,
            adjust_lr_fn="match_rms_adamw",
        ),
        torch.optim.Adam(network.biases.values(), lr=4e-3),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1, (1 - step / steps) / 0.7))
        for optimiser in optimisers
    ]
    torch.set_flush_denormal(True)
    for _, beats in zip(range(steps), _batches(draw, np.random.default_rng(seed)), strict=False):
        network.zero_grad()
        _loss(network, beats).backward()
        for part in (*optimisers, *schedules):
            part.step()
    torch.set_flush_denormal(False)
    return {name: value.numpy() for name, value in network.state_dict().items()}
