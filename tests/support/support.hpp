#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"

namespace pellucid::testing {

/// All ranks, two threads, 1 GB and a silent log.
Context test_context();

/// A new folder, the same on all ranks, that is removed with its contents. Collective.
class ScratchFolder {
 public:
  ScratchFolder();
  ~ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace pellucid::testing
