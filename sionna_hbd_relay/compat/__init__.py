"""All that exists only for an earlier release. Each piece says which release needs it."""
