#pragma once

#include <functional>

#include "core/runtime/context.hpp"
#include "solver/device/device.hpp"

namespace pellucid {

struct SelftestResult {
  std::string name;
  double error = 0;  ///< the largest difference from the CPU, relative to the largest value
  double tolerance = 0;
  double seconds = 0;
  double bytes = 0;  ///< the least that the work must read and write, on all ranks; zero if not counted

  bool passed() const { return error <= tolerance; }
};

/// Runs every kernel on about `size`³ voxels, and then a small registration, on both `device` and the CPU.
/// Reports each result as it comes. Collective.
void selftest(std::unique_ptr<Device> device, Index size, const Context& context,
              const std::function<void(const SelftestResult&)>& report);

}  // namespace pellucid
