"""The compiled inner loops. Units throughout: transmit power 1, noise 1, lengths in wavelengths."""
