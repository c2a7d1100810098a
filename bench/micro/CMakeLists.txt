find_package(benchmark REQUIRED)
find_package(BLAS REQUIRED)

add_executable(ptagp_micro kernels.cpp steps.cpp plain_eigen.cpp ${PROJECT_SOURCE_DIR}/cpp/tests/synthetic.cpp)
target_link_libraries(ptagp_micro PRIVATE ptagp_core benchmark::benchmark_main BLAS::BLAS)
# The comparison gets the best of this processor. Its own namespace keeps it apart from the core's Eigen.
set_source_files_properties(plain_eigen.cpp PROPERTIES COMPILE_OPTIONS "-march=native;-w"
                                                       COMPILE_DEFINITIONS "Eigen=NativeEigen")
