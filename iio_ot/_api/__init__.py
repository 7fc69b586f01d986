"""The native API: input checks, unequal totals, tensors, and `Solution`."""
