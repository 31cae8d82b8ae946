"""Plans: reading and writing them, and running them natively."""
