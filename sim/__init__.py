"""The model language, the random streams and the two engines."""
