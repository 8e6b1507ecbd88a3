"""The U-Net. Importing this module imports PyTorch."""

import torch
from torch import Tensor, nn


def _layer(inputs: int, outputs: int, width: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, width, padding=width // 2, bias=False),
        nn.BatchNorm1d(outputs),
        nn.ReLU(),
    )


class UNet(nn.Module):
    """[window, 6, sample] to the logits of P and S. `size` scales the filters of each layer."""

    def __init__(self, size: float, rate_hz: float) -> None:
        super().__init__()
        a, b, c = (round(filters * size) for filters in (16, 32, 48))
        # The first step down reaches 10 Hz, so that the deeper layers span the same seconds
        # at any sampling rate.
        self.steps = (round(rate_hz / 10), 3, 5)
        first = 4 * self.steps[0] + 1
        self.down = nn.ModuleList([_layer(9, a, first), _layer(a, b, 7), _layer(b, c, 7)])
        self.bottom = nn.Sequential(_layer(c, c, 7), _layer(c, c, 7))
        self.up = nn.ModuleList([_layer(2 * c, b, 5), _layer(2 * b, a, 5), _layer(2 * a, a, 3)])
        self.out = nn.Conv1d(a, 2, 5, padding=2)
        # Nearly every sample is no arrival; starting there saves the first epoch.
        self.out.bias = nn.Parameter(torch.full((2,), -4.0))

    def forward(self, features: Tensor) -> Tensor:
        signs, logs = features[:, :3], features[:, 3:]
        # Filtering needs the waveform itself, which a convolution cannot form from sign and log.
        x = torch.cat([signs / 4, (logs + 2) / 4, 3 * signs * logs.exp()], dim=1)
        skips = []
        for layer, step in zip(self.down, self.steps, strict=True):
            x = layer(x)
            skips.append(x)
            x = nn.functional.avg_pool1d(x, step)
        x = self.bottom(x)
        for layer, step in zip(self.up, reversed(self.steps), strict=True):
            x = nn.functional.interpolate(x, scale_factor=float(step))
            x = layer(torch.cat([x, skips.pop()], dim=1))
        logits: Tensor = self.out(x)
        return logits
