#include "workflows/version.hpp"

#include <fmt/format.h>

#include "build_facts.hpp"
#include "core/runtime/job.hpp"

namespace pellucid {

std::string program_version() { return build_facts::kVersion; }

std::string version_and_features() {
  const std::string mpi = mpi_library();
  return fmt::format(
      "pellucid {}\nDevices:  {}\nMPI:      {}\nThreads:  OpenMP {}\nCompiler: {}\nOptimisers: {}",
      program_version(), build_facts::kDevices, mpi.empty() ? "none" : mpi, _OPENMP, build_facts::kCompiler,
      build_facts::kOptimisers);
}

}  // namespace pellucid
