#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"

namespace pellucid {

/// Keeps other runs out of a folder, which it creates. The lock is the kernel's, so it ends with its
/// process, however that ends. Construction is collective, and the root holds the lock.
class FolderLock {
 public:
  enum class IfHeld { kRefuse, kWait };

  FolderLock(const std::filesystem::path& folder, IfHeld if_held, const Context& context);
  ~FolderLock();
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;

 private:
  int descriptor_ = -1;
};

}  // namespace pellucid
