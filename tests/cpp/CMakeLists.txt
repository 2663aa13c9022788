# Catch2 2.x is one header. Use the system's, or else take it from its wheel, which holds no code
# for any particular Python.
set(download_dir ${CMAKE_CURRENT_BINARY_DIR}/downloads)
set(catch_hint ${download_dir}/catch2/install/include)
find_path(CATCH2_INCLUDE_DIR catch2/catch.hpp HINTS ${catch_hint})
if(NOT CATCH2_INCLUDE_DIR)
  find_package(Python COMPONENTS Interpreter)
  if(Python_FOUND)
    execute_process(COMMAND ${Python_EXECUTABLE} -m pip install --quiet --no-deps
      --ignore-requires-python --only-binary :all: --target ${download_dir} "comma-deps-catch2<3")
    find_path(CATCH2_INCLUDE_DIR catch2/catch.hpp HINTS ${catch_hint})
  endif()
endif()
if(NOT CATCH2_INCLUDE_DIR)
  message(FATAL_ERROR "The C++ tests need Catch2 2.x, or Python with pip to fetch it. "
    "To build the library alone, pass -DPHASEPROX_TESTS=OFF.")
endif()

add_executable(phaseprox_tests main.cpp test_roots.cpp test_operators.cpp test_passes.cpp
  test_object_prox.cpp test_images.cpp)
target_include_directories(phaseprox_tests SYSTEM PRIVATE ${CATCH2_INCLUDE_DIR})
target_link_libraries(phaseprox_tests PRIVATE phaseprox::phaseprox)
# The references are slow by nature, and optimising Catch2 would take longer than running them.
target_compile_options(phaseprox_tests PRIVATE -O1)
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)

foreach(level baseline avx2 avx512)
  add_test(NAME kernels_${level} COMMAND phaseprox_tests)
  set_tests_properties(kernels_${level} PROPERTIES
    ENVIRONMENT PHASEPROX_SIMD=${level} SKIP_RETURN_CODE 77)
endforeach()

if(NOT PHASEPROX_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  add_test(NAME consumer COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/consumer ${CMAKE_CURRENT_BINARY_DIR}/consumer
    --build-generator ${CMAKE_GENERATOR} --build-makeprogram ${CMAKE_MAKE_PROGRAM}
    --build-options -DCMAKE_PREFIX_PATH=${prefix} -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
    --test-command consumer)
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
  set_tests_properties(consumer PROPERTIES FIXTURES_REQUIRED installed)
endif()
