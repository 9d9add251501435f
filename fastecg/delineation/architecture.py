"""The layers of the default method's network: a 1-D U-Net. Training and inference both build from this table."""

from typing import NamedTuple

from fastecg.kernels.auto.features import CHANNELS
from fastecg.kernels.auto.pooling import FEATURES, SUMMARY

LEARNT_MARKS = (0, 1, 2, 3, 5, 6, 7, 8)  # every mark but the R peak


class Layer(NamedTuple):
    """A convolution along time. It keeps the length, but for its `stride` and `unfold`."""

    name: str
    source: str
    channels: int
    taps: int
    stride: int = 1
    dilation: int = 1
    unfold: int = 1  # output positions for each computed one: a learnt upsampling
    skip: str = ""  # added before the rectifier
    rectified: bool = True

    @property
    def padding(self) -> int:
        return ((self.taps - 1) * self.dilation + 1 - self.stride) // 2


LAYERS = (
    Layer("fine1", "input", 16, 6, stride=2),
    Layer("fine2", "fine1", 16, 5),
    Layer("middle1", "fine2", 24, 4, stride=2),
    Layer("middle2", "middle1", 24, 3, skip="middle1"),
    Layer("coarse1", "middle2", 32, 4, stride=2),
    Layer("coarse2", "coarse1", 32, 3, skip="coarse1"),
    Layer("coarse3", "coarse2", 32, 3, dilation=2, skip="coarse2"),
    Layer("coarse4", "coarse3", 32, 3, dilation=4, skip="coarse3"),
    # Averaged over time: the log-odds of P and T, then how far to trust the lead on each mark, and on its features.
    Layer("summary", "coarse4", SUMMARY, 1, rectified=False),
    Layer("middle3", "coarse4", 24, 1, unfold=2, skip="middle2"),
    Layer("middle4", "middle3", 24, 3),
    Layer("fine3", "middle4", 16, 1, unfold=2, skip="fine2"),
    Layer("fine4", "fine3", FEATURES, 3),
    Layer("logits", "fine4", len(LEARNT_MARKS), 3, unfold=2, rectified=False),
)
# From the mean and the maximum of "fine4" over the leads, a correction to their pooled logits. Cardiologists who
# see several leads mark the earliest onset and the latest end, which no mean of distributions can do.
FUSING_LAYERS = (
    Layer("joint", "pooled", 16, 3),
    Layer("correction", "joint", len(LEARNT_MARKS), 3, unfold=2, rectified=False),
)
WIDTHS = {"input": CHANNELS, "pooled": 2 * FEATURES} | {layer.name: layer.channels for layer in LAYERS + FUSING_LAYERS}
