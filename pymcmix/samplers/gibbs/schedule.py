"""The constants that steer the compiled sampler.

Costs are in the nominal nanoseconds of `costs`, so a seed repeats on any machine. A *share* is what
split-merge moves add to the cost of a sweep. A *time* is an autocorrelation time, in sweeps.
"""

# Start.
STARTS = 32  # Chains that start together. One start in ten is then seldom missed.
MOST_STARTS = 256  # The pool may double up to this many, which cuts its error to about a third.
TEMPERATURES = (60.0, 25.0, 10.0, 4.0, 1.0)  # Each chain anneals through these,
ANNEALING_SWEEPS, ANNEALING_SHARE = 6, 2.0  # for so many sweeps at each, with this share.

# Compare.
FIRST_ROUND = 16  # Sweeps in the first round, and the draws kept from any round.
SHORTEST_TUNE = 80  # A shorter `tune` has no room for annealing and a round, and compares nothing.
PROBES = 100  # Rows at which the chains' answers are compared.
NEGLIGIBLE = 5.0  # A solution this far below the best in log mass holds under 1% as much.
WITNESSES = 4  # So many chains must reach the best solution for the others to be dropped.
AIM = 0.06  # The pool grows until another seed is unlikely to differ by more than this.

# Adapt.
SEARCHING, WATCHING = 1.0, 0.1  # The share while chains are slow, and once they are quick.
QUICK, SLOW = 3.0, 10.0  # Below the first time jumps gain nothing; above the second, search on.
RESOLVED = 12  # A round must be so many times long to measure one.
TRIAL = 10  # Sweeps that try a proposal for jumps.

# Sample. A chain runs for between so many times, which gives four an ESS of about 800 to 2,400.
FEWEST_TIMES, MOST_TIMES = 200, 600
FEWEST_DRAWS = 250  # In each chain, where sweeps are dear and mix quickly.
POOLED_DRAWS, FEWEST_POOLED = 2000, 40  # In a pooled result, and in each of its chains.

# Budgets, for all chains together.
CHEAP = 1e9  # What nobody minds waiting for: more draws than are needed, or longer rounds.
POOLING = 1e10  # For more starts, and for rounds that still move the pool's average.
CONVERGING = 1.5e10  # For convergence,
LEAST_SWEEPS = 3000  # which may take this many sweeps of each chain, however dear they are.
