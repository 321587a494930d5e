#pragma once

#include <filesystem>
#include <optional>
#include <thread>

#include "core/runtime/context.hpp"

namespace pellucid {

/// What a control group and those above it allow, in version 1 or 2 of Linux's interface.
struct CgroupLimits {
  std::optional<double> memory_bytes;
  std::optional<double> cores;

  /// `root` holds proc/ and sys/.
  static CgroupLimits read(const std::filesystem::path& root = "/");
};

/// `context` with each rank's share of its machine. Zero asks for all that the job may use. Collective.
Context with_resources(Context context, int threads, double memory_gb_per_machine);

/// The space that the user may still fill where `path` is or will be.
Index free_disk_bytes(const std::filesystem::path& path);

/// The memory that this process holds now.
Index resident_bytes();

/// Gives the system back what a step has freed, which the next may have no use for in pieces of that size.
void release_freed_memory();

/// Follows this process's resident memory during its lifetime.
class MemoryWatch {
 public:
  MemoryWatch();
  Index peak_bytes() const;

 private:
  Index earlier_peak_;
  std::atomic<Index> sampled_peak_;
  std::jthread sampler_;
};

}  // namespace pellucid
