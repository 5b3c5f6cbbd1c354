"""The values: a design, its band, slots and hardware, and what it delivers."""
