"""Redraws the figure of every study in docs/figures, and prints its key figures."""

from studies import isotope_mixtures, laser_ablation, lead_curve, standard_addition, three_blend

for study in (three_blend, lead_curve, isotope_mixtures, standard_addition, laser_ablation):
    print(study.__doc__, flush=True)
    study.main()
    print()
