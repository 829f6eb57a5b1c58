"""Training compact mixtures: projected frames at half the rate, sized by GEA, and discriminative."""
