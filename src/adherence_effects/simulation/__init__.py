"""The paper's Monte Carlo designs: generate cohorts, run replicates, summarise them."""
