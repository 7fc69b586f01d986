"""Train a generator in PyTorch with a minibatch optimal transport loss.

`emd2` takes tensors and returns a differentiable scalar, whose gradient in M is the optimal plan.
"""

import torch

import iio_ot

BATCH, STEPS = 128, 300


def sample_ring(count):
    angle = 2 * torch.pi * torch.rand(count)
    return 3 * torch.stack([angle.cos(), angle.sin()], dim=1) + 0.1 * torch.randn(count, 2)


torch.manual_seed(0)
generator = torch.nn.Sequential(torch.nn.Linear(2, 64), torch.nn.Tanh(), torch.nn.Linear(64, 2))
optimiser = torch.optim.Adam(generator.parameters(), lr=0.01)
weights = torch.full((BATCH,), 1 / BATCH)

for step in range(STEPS + 1):
    M = torch.cdist(generator(torch.randn(BATCH, 2)), sample_ring(BATCH)) ** 2
    loss = iio_ot.emd2(weights, weights, M)
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    if step % 50 == 0:
        print(f"step {step:3}  loss {loss.item():.3f}")
