import adherence_effects as ae
from adherence_effects.presentation import plots


def test_a_truth_beyond_every_interval_is_still_in_view(mild):
    figure = plots.contrasts({"g-efficient": ae.g_estimate(mild).contrast()}, "Y", truth=[2, 0, -9])
    low, high = figure.axes[0].get_ylim()
    assert low < -9 and high > 2
