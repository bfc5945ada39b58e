set(MODULE_NAME NoninvasiveMap)

set(MODULE_PYTHON_SCRIPTS
  NoninvasiveMapLib/__init__.py
  NoninvasiveMapLib/commands/__init__.py
  NoninvasiveMapLib/logic/__init__.py
  NoninvasiveMapLib/scene/__init__.py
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
