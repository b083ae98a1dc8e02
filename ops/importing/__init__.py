"""`pixl import`: series and firms from CSV, checked whole before any of it is applied."""
