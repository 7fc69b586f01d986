"""Train a point-cloud autoencoder in PyTorch, with an exact transport loss for each cloud.

`solve_sample_batch` solves all the pairs of a minibatch in one call. Its `value` holds one cost a
pair, and is differentiable in the points.
"""

import torch

import iio_ot

CLOUDS, POINTS, STEPS = 32, 48, 150


def sample_ellipses(count):
    angle = 2 * torch.pi * torch.rand(count, POINTS)
    axes = 0.5 + 1.5 * torch.rand(count, 1, 2)
    return axes * torch.stack([angle.cos(), angle.sin()], dim=2)


torch.manual_seed(0)
encoder = torch.nn.Sequential(torch.nn.Linear(2, 32), torch.nn.ReLU(), torch.nn.Linear(32, 8))
decoder = torch.nn.Sequential(torch.nn.Tanh(), torch.nn.Linear(8, 2 * POINTS))
optimiser = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()], lr=0.02)

for step in range(STEPS + 1):
    clouds = sample_ellipses(CLOUDS)
    rebuilt = decoder(encoder(clouds).mean(dim=1)).reshape(CLOUDS, POINTS, 2)
    loss = iio_ot.solve_sample_batch(rebuilt, clouds).value.mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    if step % 30 == 0:
        print(f"step {step:3}  loss {loss.item():.3f}")
