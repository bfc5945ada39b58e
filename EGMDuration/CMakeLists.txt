set(MODULE_NAME EGMDuration)

set(MODULE_PYTHON_SCRIPTS
  EGMDuration.py
  EGMDurationLib/__init__.py
  EGMDurationLib/abnormal/__init__.py
  EGMDurationLib/abnormal/classify.py
  EGMDurationLib/abnormal/features.py
  EGMDurationLib/abnormal/labels.py
  EGMDurationLib/abnormal/model.py
  EGMDurationLib/abnormal/report.py
  EGMDurationLib/abnormal/results.py
  EGMDurationLib/abnormal/starter.py
  EGMDurationLib/abnormal/training.py
  EGMDurationLib/abnormal/wavelets.py
  EGMDurationLib/cohort/__init__.py
  EGMDurationLib/cohort/analysis.py
  EGMDurationLib/cohort/contingency.py
  EGMDurationLib/cohort/members.py
  EGMDurationLib/cohort/report.py
  EGMDurationLib/cohort/reporting.py
  EGMDurationLib/cohort/sweep.py
  EGMDurationLib/commands/__init__.py
  EGMDurationLib/commands/cohort.py
  EGMDurationLib/commands/compare.py
  EGMDurationLib/commands/pooled.py
  EGMDurationLib/commands/substrate.py
  EGMDurationLib/commands/train.py
  EGMDurationLib/conduction/__init__.py
  EGMDurationLib/conduction/late.py
  EGMDurationLib/conduction/maps.py
  EGMDurationLib/conduction/quantities.py
  EGMDurationLib/conduction/settings.py
  EGMDurationLib/conduction/zones.py
  EGMDurationLib/duration/__init__.py
  EGMDurationLib/duration/converter.py
  EGMDurationLib/duration/corrections.py
  EGMDurationLib/duration/crossings.py
  EGMDurationLib/duration/delineation.py
  EGMDurationLib/duration/measure.py
  EGMDurationLib/duration/noise.py
  EGMDurationLib/duration/recordings.py
  EGMDurationLib/duration/results.py
  EGMDurationLib/duration/rhythm.py
  EGMDurationLib/duration/settings.py
  EGMDurationLib/duration/status.py
  EGMDurationLib/duration/stretches.py
  EGMDurationLib/logic/__init__.py
  EGMDurationLib/logic/abnormal.py
  EGMDurationLib/logic/abnormal_results.py
  EGMDurationLib/logic/agreement_results.py
  EGMDurationLib/logic/cohort.py
  EGMDurationLib/logic/conduction.py
  EGMDurationLib/logic/conduction_results.py
  EGMDurationLib/logic/cutoffs.py
  EGMDurationLib/logic/duration.py
  EGMDurationLib/logic/duration_results.py
  EGMDurationLib/logic/judged_maps.py
  EGMDurationLib/logic/rhythm.py
  EGMDurationLib/scene/__init__.py
  EGMDurationLib/scene/abnormal.py
  EGMDurationLib/scene/conduction.py
  EGMDurationLib/scene/duration.py
  EGMDurationLib/trace_plot.py
  EGMDurationLib/ui/__init__.py
  EGMDurationLib/ui/abnormal.py
  EGMDurationLib/ui/conduction.py
  EGMDurationLib/ui/labelling.py
  EGMDurationLib/ui/measure.py
  EGMDurationLib/ui/review.py
  EGMDurationLib/ui/trace.py
  EGMDurationLib/voltage/__init__.py
  EGMDurationLib/voltage/agreement.py
  EGMDurationLib/voltage/burden.py
  EGMDurationLib/voltage/plots.py
  )

set(MODULE_PYTHON_RESOURCES
  EGMDurationLib/abnormal/starter-model.json
  Resources/Icons/EGMDuration.png
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
