set(MODULE_NAME PacedMapping)

set(MODULE_PYTHON_SCRIPTS
  PacedMappingLib/__init__.py
  PacedMappingLib/commands.py
  PacedMappingLib/scene/__init__.py
  )

set(MODULE_PYTHON_RESOURCES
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
