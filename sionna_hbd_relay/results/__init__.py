"""Tables, intervals and plots."""
