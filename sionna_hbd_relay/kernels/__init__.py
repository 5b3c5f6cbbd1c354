"""Numerical kernels: plain TensorFlow functions, batched over all leading axes."""
