set(MODULE_NAME EGMDuration)

set(MODULE_PYTHON_SCRIPTS
  EGMDuration.py
  EGMDurationLib/__init__.py
  EGMDurationLib/activations.py
  EGMDurationLib/commands.py
  EGMDurationLib/corrections.py
  EGMDurationLib/delineation.py
  EGMDurationLib/duration.py
  EGMDurationLib/duration_kernels.py
  EGMDurationLib/duration_settings.py
  EGMDurationLib/logic/__init__.py
  EGMDurationLib/logic/duration.py
  EGMDurationLib/noise.py
  EGMDurationLib/recordings.py
  EGMDurationLib/scene/__init__.py
  EGMDurationLib/scene/duration.py
  EGMDurationLib/status.py
  EGMDurationLib/stretches.py
  EGMDurationLib/substrate.py
  EGMDurationLib/trace_plot.py
  EGMDurationLib/ui/__init__.py
  EGMDurationLib/ui/measure.py
  EGMDurationLib/ui/review.py
  EGMDurationLib/ui/trace.py
  EGMDurationLib/voltage.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/EGMDuration.png
  Resources/UI/EGMDurationMeasure.ui
  Resources/UI/EGMDurationReview.ui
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
