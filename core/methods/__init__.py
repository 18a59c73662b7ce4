"""Classification methods: arrays in, arrays out."""
