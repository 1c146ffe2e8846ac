"""From a study file to results and a report."""
