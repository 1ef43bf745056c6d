"""The constants that steer the compiled sampler.

Costs are in the nominal nanoseconds of `costs`, so a seed repeats on any machine. A *share* is what
split-merge moves add to the cost of a sweep. A *time* is an autocorrelation time, in sweeps.
"""

# Start.
STARTS, MOST_STARTS = 32, 256  # Chains start in batches of the first, up to the second.
TEMPERATURES = (60.0, 25.0, 10.0, 4.0, 1.0)  # Each chain anneals through these,
ANNEALING_SWEEPS = 6  # for so many sweeps at each.
# The share while annealing or slow with K open; while being compared; and once chains are quick.
STIRRING, SEARCHING, WATCHING = 2.0, 1.0, 0.1

# Compare.
FIRST_ROUND = 16  # Sweeps in the first round, and the draws kept from any round.
SHORTEST_TUNE = 80  # A shorter `tune` leaves no room for annealing and rounds.
PROBES = 100  # Rows at which the chains' answers are compared.
NEGLIGIBLE = 5.0  # A solution this far below the best in log mass holds under 1% as much.
WITNESSES = 4  # So many chains must reach the best solution for the others to be dropped,
STARTS_FOR_EACH_WITNESS = 16  # or one in so many, lest a seed find by luck what others miss.
AIM = 0.06  # The pool grows until another seed is unlikely to differ by more than this.

# Adapt.
QUICK = 5.0  # Below this time, jumps gain nothing.
SLOW = 10.0  # Above it, chains keep their split-merge moves at a high share.
RECORDS, RESOLVED = 256, 12  # A round's draws, and how many times long it must be to measure one.
OVERLAP = 3.0  # Chains within so many of their own standard deviations may share a proposal.
TRIAL = 10  # Sweeps that try a proposal for jumps.

# Sample and extend.
FEWEST_TIMES, MOST_TIMES = 200, 600  # A chain's length, for an ESS of about 800 to 2,400 in four.
FEWEST_DRAWS = 250  # In each chain, where sweeps are dear and mix quickly.
MOST_GROWTH = 4  # A run that falls short is made at most so many times as long at once.
POOLED_DRAWS, FEWEST_POOLED = 1024, 32  # In a pooled result, and in each of its chains.

# Budgets, for all chains together.
CHEAP = 1e9  # What nobody minds waiting for: longer rounds, or more draws than are needed.
POOLING = 1e10  # For more starts, and for rounds that still move the chains' average.
LEAST_STARTS = 96  # A pool that would not repeat may grow to this many, however dear they are.
CONVERGING = 1.5e10  # For convergence,
LEAST_SWEEPS = 3000  # which may take this many sweeps of each chain, however dear they are.
