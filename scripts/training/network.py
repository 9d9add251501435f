"""The network in PyTorch, its loss, and the training loop."""

from collections.abc import Callable, Iterator

import os
X=lambda k,d: float(os.environ.get(k,d))
import numpy as np
import torch
from torch.nn import functional

from fastecg.delineation.architecture import LAYERS, WIDTHS
from fastecg.kernels.tracking import LENGTH
from training.augment import Examples

Tensor = torch.Tensor
_WAVE_OF_MARK = [0, 0, 0, 1, 1, 2, 2, 2]
_TARGET_WIDTH = torch.tensor([0.7, 0.55, 0.7, 0.5, 0.5, 1.3, 0.7, 1.0])  # in samples of 8 ms
_BEATS_A_STEP = 64
_LOGIT_FLOOR = -8.0


class Network(torch.nn.Module):
    """Each weight is (outputs, taps * inputs), as the kernel stores it."""

    def __init__(self) -> None:
        super().__init__()
        self.weights, self.biases = torch.nn.ParameterDict(), torch.nn.ParameterDict()
        for layer in LAYERS:
            inputs, outputs = layer.taps * WIDTHS[layer.source], layer.channels * layer.unfold
            gain = 0.5 if layer.skip or not layer.rectified else 1.3
            self.weights[layer.name] = torch.randn(outputs, inputs) * gain / inputs**0.5
            self.biases[layer.name] = torch.zeros(outputs)

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """(examples, LENGTH, CHANNELS) to logits (examples, 8, LENGTH) and a summary (examples, 8)."""
        values = {"input": inputs}
        for layer in LAYERS:
            weight = self.weights[layer.name].view(-1, 1, layer.taps, WIDTHS[layer.source]).permute(0, 3, 1, 2)
            source = values[layer.source][:, None].permute(0, 3, 1, 2)
            out = functional.conv2d(source, weight, self.biases[layer.name], (1, layer.stride), (0, layer.padding), (1, layer.dilation))
            out = out.permute(0, 2, 3, 1).reshape(len(inputs), -1, layer.channels)
            out = out + values[layer.skip] if layer.skip else out
            if X('DO',0) and self.training and layer.name in ('coarse1','middle1','coarse4','middle3'): out = out * functional.dropout(out.new_ones(len(out),1,layer.channels),X('DO',0))
            values[layer.name] = out.relu() if layer.rectified else out
        return values["logits"].transpose(1, 2).float().contiguous(), values["summary"].float().mean(dim=1)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value.detach().numpy().copy() for name, value in self.state_dict().items()}


def _mark_loss(logits: Tensor, marks: Tensor) -> Tensor:
    """Cross-entropy against a narrow Gaussian about each known mark."""
    known = (marks > 1) & (marks < LENGTH - 2)
    near = marks.nan_to_num(0).round()[..., None] + torch.arange(-4, 5)
    target = (-0.5 * ((near - marks.nan_to_num(0)[..., None]) / (X('TW',1)*_TARGET_WIDTH[:, None])) ** 2).softmax(-1)
    entropy = -(target * logits.log_softmax(-1).gather(-1, near.long().clamp(0, LENGTH - 1))).sum(-1)
    if X('ROB',0):
        q=X('ROB',0); entropy = -torch.logaddexp(-entropy, torch.tensor(-q))
    return (entropy * known).sum() / 8 / len(marks)


def _presence_loss(odds: Tensor, presence: Tensor) -> Tensor:
    each = functional.binary_cross_entropy_with_logits(odds, presence.nan_to_num(0), reduction="none")
    return (each * presence.isfinite()).mean()


def _loss(network: Network, beats: list[Examples]) -> Tensor:
    """Each lead's own loss, plus that of the leads pooled as the kernel pools them."""
    inputs, marks, presence = (torch.from_numpy(np.concatenate(parts)).float() for parts in zip(*beats, strict=True))
    beat_of = torch.from_numpy(np.repeat(np.arange(len(beats)), [len(beat.marks) for beat in beats]))
    members = functional.one_hot(beat_of).T.float()
    with torch.autocast("cpu", torch.bfloat16):
        logits, summary = network(inputs)
    trust = summary[:, 2:5].sigmoid() + 1e-4
    share = trust / (members @ trust)[beat_of]
    floored = (logits - logits.amax(-1, keepdim=True).detach()).clamp(min=_LOGIT_FLOOR)
    pooled = (members @ (floored * share[:, _WAVE_OF_MARK, None]).flatten(1)).view(-1, 8, LENGTH)
    consensus = (members @ marks.nan_to_num(0)) / (members @ marks.isfinite().float())
    anywhere = (members @ presence.nan_to_num(0)).clamp(max=1) * (members @ presence.isfinite().float()) ** 0
    anywhere[(members @ presence.isfinite().float()) == 0] = torch.nan
    own = _mark_loss(logits, marks) + 0.5 * _presence_loss(summary[:, :2], presence)
    return own + 0.4 * (_mark_loss(1.2 * pooled, consensus) + 0.5 * _presence_loss(members @ (summary[:, :2] * share[:, [0, 2]]), anywhere))


def _batches(draw: Callable[[], list[Examples]], random: np.random.Generator) -> Iterator[list[Examples]]:
    while True:
        beats = [Examples(*beat) for examples in draw() for beat in zip(*examples, strict=True)]
        order = random.permutation(len(beats))
        for first in range(0, len(beats) - _BEATS_A_STEP, _BEATS_A_STEP):
            yield [beats[index] for index in order[first : first + _BEATS_A_STEP]]


def train(draw: Callable[[], list[Examples]], steps: int, seed: int) -> Network:
    """Train on batches from `draw`, which makes a fresh augmented copy of the data at each call."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network()
    optimisers = [
        torch.optim.Muon(network.weights.values(), lr=X('LR',8e-3), weight_decay=X('WD',0.08), momentum=0.9, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(network.biases.values(), lr=4e-3),
    ]
    rate = lambda step: min((step + 1) / 50, 1, (1 - step / steps) / 0.7)  # noqa: E731
    schedules = [torch.optim.lr_scheduler.LambdaLR(optimiser, rate) for optimiser in optimisers]
    for _, beats in zip(range(steps), _batches(draw, np.random.default_rng(seed)), strict=False):
        network.zero_grad()
        _loss(network, beats).backward()
        for part in (*optimisers, *schedules):
            part.step()
    torch.set_flush_denormal(False)
    return network.eval()
