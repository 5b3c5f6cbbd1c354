"""All that yields a channel: Sionna's layouts and models, and imperfect knowledge of it."""
