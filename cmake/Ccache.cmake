# ccache is used where it is installed, unless another launcher is named.
find_program(PELLUCID_CCACHE ccache DOC "Set it to OFF to build without ccache")
if(PELLUCID_CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  # Checkouts in different folders share their results, and a miss costs no second run of the preprocessor.
  set(CMAKE_CXX_COMPILER_LAUNCHER
    env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 CCACHE_DEPEND=1 ${PELLUCID_CCACHE})
endif()
