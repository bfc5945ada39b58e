set(MODULE_NAME PacedMapping)

set(MODULE_PYTHON_SCRIPTS
  PacedMapping.py
  PacedMappingLib/__init__.py
  PacedMappingLib/agreement.py
  PacedMappingLib/beats.py
  PacedMappingLib/candidates.py
  PacedMappingLib/capture.py
  PacedMappingLib/commands.py
  PacedMappingLib/gradient.py
  PacedMappingLib/leads.py
  PacedMappingLib/loading.py
  PacedMappingLib/logic/__init__.py
  PacedMappingLib/logic/beats.py
  PacedMappingLib/logic/pace.py
  PacedMappingLib/map_settings.py
  PacedMappingLib/maps.py
  PacedMappingLib/match_plot.py
  PacedMappingLib/morphology.py
  PacedMappingLib/onset.py
  PacedMappingLib/paper.py
  PacedMappingLib/plots.py
  PacedMappingLib/recordings.py
  PacedMappingLib/results.py
  PacedMappingLib/review.py
  PacedMappingLib/scene/__init__.py
  PacedMappingLib/scene/agreement.py
  PacedMappingLib/scene/beats.py
  PacedMappingLib/scene/maps.py
  PacedMappingLib/scene/report.py
  PacedMappingLib/scene/side_by_side.py
  PacedMappingLib/scene/vt.py
  PacedMappingLib/settings.py
  PacedMappingLib/sinus_voltage.py
  PacedMappingLib/sites.py
  PacedMappingLib/spikes.py
  PacedMappingLib/synthetic.py
  PacedMappingLib/tuning.py
  PacedMappingLib/ui/__init__.py
  PacedMappingLib/ui/agreement.py
  PacedMappingLib/ui/analyse.py
  PacedMappingLib/ui/maps.py
  PacedMappingLib/ui/review.py
  PacedMappingLib/ui/views.py
  PacedMappingLib/ui/vt.py
  PacedMappingLib/vt_match.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/PacedMapping.png
  Resources/UI/PacedMappingAgreement.ui
  Resources/UI/PacedMappingAnalyse.ui
  Resources/UI/PacedMappingMaps.ui
  Resources/UI/PacedMappingReview.ui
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
