"""Clone, censor and weight: follow every patient under two strategies, from pathway entry."""
