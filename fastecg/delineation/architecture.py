"""The layers of the default method's network, a 1-D U-Net, for each format of weights.

Training and inference both build from these tables.
"""

from typing import NamedTuple

from fastecg.kernels.auto.decoding import LEARNT
from fastecg.kernels.auto.features import CHANNELS
from fastecg.kernels.auto.pooling import FEATURES, GATE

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


class Architecture(NamedTuple):
    inputs: int  # how many of the feature channels it reads
    first: int  # the first position of the window that it sees
    lead_layers: tuple[Layer, ...]

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.lead_layers + FUSING_LAYERS

    @property
    def widths(self) -> dict[str, int]:
        """The channels of each activation."""
        return {"input": self.inputs, "pooled": 2 * FEATURES} | {layer.name: layer.channels for layer in self.layers}


# From the mean and the maximum of "fine4" over the leads, a correction to their pooled logits. Cardiologists who
# see several leads mark the earliest onset and the latest end, which no mean of distributions can do.
FUSING_LAYERS = (
    Layer("joint", "pooled", 16, 3),
    Layer("correction", "joint", LEARNT, 3, unfold=2, rectified=False),
)


def _u_net(front: tuple[Layer, ...], middle: int, coarse: int, dilations: tuple[int, ...]) -> tuple[Layer, ...]:
    fine, deepest = front[-1], f"coarse{len(dilations) + 1}"
    return (
        *front,
        Layer("middle1", fine.name, middle, 4, stride=2),
        Layer("middle2", "middle1", middle, 3, skip="middle1"),
        Layer("coarse1", "middle2", coarse, 4, stride=2),
        *(
            Layer(f"coarse{depth + 1}", f"coarse{depth}", coarse, 3, dilation=dilation, skip=f"coarse{depth}")
            for depth, dilation in enumerate(dilations, start=1)
        ),
        # Averaged over time: the log-odds of P and T, then how far to trust the lead on each mark and on its features.
        Layer("summary", deepest, GATE + 2, 1, rectified=False),
        Layer("middle3", deepest, middle, 1, unfold=2, skip="middle2"),
        Layer("middle4", "middle3", middle, 3),
        Layer("fine3", "middle4", fine.channels, 1, unfold=2, skip=fine.name),
        Layer("fine4", "fine3", FEATURES, 3),
        Layer("logits", "fine4", LEARNT, 3, unfold=2, rectified=False),
    )


_FRONT_1 = (Layer("fine1", "input", 16, 6, stride=2), Layer("fine2", "fine1", 16, 5))
_FRONT_2 = (Layer("fine1", "input", 32, 6, stride=2),)
ARCHITECTURES = {
    1: Architecture(inputs=8, first=32, lead_layers=_u_net(_FRONT_1, middle=24, coarse=32, dilations=(1, 2, 4))),
    2: Architecture(CHANNELS, first=0, lead_layers=_u_net(_FRONT_2, middle=32, coarse=48, dilations=(1, 2, 4, 8))),
}
FORMAT_VERSION = max(ARCHITECTURES)
