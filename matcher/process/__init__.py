"""The thin process around the pure core: journal blocks in, the execution stream out."""
