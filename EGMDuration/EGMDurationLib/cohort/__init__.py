"""Duration and voltage against ablation, over patients (Masjedi et al. 2021). See docs/cohort.md."""
