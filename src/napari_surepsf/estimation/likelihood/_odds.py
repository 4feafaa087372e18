"""How much likelier one fit must be than another, in natural logarithms of the odds.

They are large, because no prior describes a real specimen and the spectrum's cells are not quite independent.
"""

CLEAR_ODDS = 10.0  # to count as evidence at all
STRONG_ODDS = 25.0  # to overrule what is usual
DECISIVE_ODDS = 50.0  # to overrule what is stated, or a sign of physics
