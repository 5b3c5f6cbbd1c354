"""End-to-end links, built from Sionna's mappers, codes and channels."""
