"""What breaks a design: hidden faults, their breaking points, sweeps, and noise amplification."""
