"""The table and figures of Rey and Tan's paper, and its scheme beside three other methods."""
