"""The three estimators, and the equations, effect model and Fit that they share."""
