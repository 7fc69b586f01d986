"""The public calls inside `torch.compile`, `vmap` and `jax.jit`, where arrays have no values yet.

`public.py` wraps each call. One that meets such arrays is written down as a `Call`, whose results
have shapes that `call.py` can foretell. A PyTorch operator or a JAX callback stands for it in the
traced program. When that runs, `host.py` makes the ordinary call and records its gradients.
"""
