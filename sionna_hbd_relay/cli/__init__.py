"""The ``hbd-relay`` command."""
