"""How far to believe a witness, learned from what its subjects then did (section 3.2)."""

# As printed, the update can divide by zero, pass 1, or stick at 0. So nothing is ever quite certain: even
# witnesses who all tell the same lie lose by it, and one that was wrong can earn its weight back.
PRIOR = 0.8
LEAST, MOST = 0.001, 0.9
_DOUBT = 0.02


def revised(truthfulness: float, claimed: float, expected: float, helped: bool) -> float:
    """Bayes' rule. `claimed` is the witness's chance of help, and `expected` is ours by equation 4."""
    claimed, expected = (min(max(chance, _DOUBT), 1 - _DOUBT) for chance in (claimed, expected))
    likelihood = claimed / expected if helped else (1 - claimed) / (1 - expected)
    return min(max(truthfulness * likelihood, LEAST), MOST)
