"""Memory, threads and interruption: what every stage runs on."""
