cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(EPMapping)

# The homepage and picture addresses are set when the extension is published.
set(EXTENSION_HOMEPAGE "https://extensions.slicer.org")
set(EXTENSION_CONTRIBUTORS "The EPMapping developers")
set(EXTENSION_DESCRIPTION "Cardiac electrophysiology maps on CT anatomy: fusion, AHA segments, electrogram duration, pace mapping and non-invasive activation maps. For research use.")
set(EXTENSION_ICONURL "Resources/EPMapping.png")
set(EXTENSION_SCREENSHOTURLS "Resources/Screenshots/overview.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(EPStudy)
add_subdirectory(EGMDuration)
add_subdirectory(PacedMapping)
add_subdirectory(NoninvasiveMap)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
