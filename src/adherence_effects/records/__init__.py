"""From prescription and laboratory records to a cohort (Section 4.1)."""
