"""SE, BER, energy and the bound."""
