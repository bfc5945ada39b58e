set(MODULE_NAME PacedMapping)

set(MODULE_PYTHON_SCRIPTS
  PacedMapping.py
  PacedMappingLib/__init__.py
  PacedMappingLib/agreement/__init__.py
  PacedMappingLib/agreement/annotators.py
  PacedMappingLib/agreement/comparison.py
  PacedMappingLib/agreement/plots.py
  PacedMappingLib/agreement/tuning.py
  PacedMappingLib/beats/__init__.py
  PacedMappingLib/beats/analysis.py
  PacedMappingLib/beats/blunt_spikes.py
  PacedMappingLib/beats/capture.py
  PacedMappingLib/beats/conducted.py
  PacedMappingLib/beats/hidden_onset.py
  PacedMappingLib/beats/leads.py
  PacedMappingLib/beats/morphology.py
  PacedMappingLib/beats/naming.py
  PacedMappingLib/beats/paper.py
  PacedMappingLib/beats/plots.py
  PacedMappingLib/beats/results.py
  PacedMappingLib/commands/__init__.py
  PacedMappingLib/commands/beats.py
  PacedMappingLib/commands/pace.py
  PacedMappingLib/logic/__init__.py
  PacedMappingLib/logic/beats.py
  PacedMappingLib/logic/outcome.py
  PacedMappingLib/logic/pace.py
  PacedMappingLib/logic/sinus.py
  PacedMappingLib/map_settings.py
  PacedMappingLib/maps/__init__.py
  PacedMappingLib/maps/checks.py
  PacedMappingLib/maps/comparisons.py
  PacedMappingLib/maps/gradient.py
  PacedMappingLib/maps/loading.py
  PacedMappingLib/maps/outcome.py
  PacedMappingLib/maps/review.py
  PacedMappingLib/maps/sinus_voltage.py
  PacedMappingLib/maps/sites.py
  PacedMappingLib/quantities.py
  PacedMappingLib/scene/__init__.py
  PacedMappingLib/scene/agreement.py
  PacedMappingLib/scene/beats.py
  PacedMappingLib/scene/candidates.py
  PacedMappingLib/scene/drawing.py
  PacedMappingLib/scene/keys.py
  PacedMappingLib/scene/maps.py
  PacedMappingLib/scene/migrations.py
  PacedMappingLib/scene/report.py
  PacedMappingLib/scene/review.py
  PacedMappingLib/scene/side_by_side.py
  PacedMappingLib/scene/signs.py
  PacedMappingLib/scene/vt.py
  PacedMappingLib/settings.py
  PacedMappingLib/ui/__init__.py
  PacedMappingLib/ui/agreement.py
  PacedMappingLib/ui/analyse.py
  PacedMappingLib/ui/maps.py
  PacedMappingLib/ui/review.py
  PacedMappingLib/ui/views.py
  PacedMappingLib/ui/vt.py
  PacedMappingLib/vt/__init__.py
  PacedMappingLib/vt/cables.py
  PacedMappingLib/vt/candidates.py
  PacedMappingLib/vt/plots.py
  PacedMappingLib/vt/prediction.py
  PacedMappingLib/vt/template.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/PacedMapping.png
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
