"""Array building blocks for the methods."""
