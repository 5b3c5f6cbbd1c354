"""The stages of the relay as Keras layers, one a file."""
