"""Independent NumPy models that the package is tested against."""
