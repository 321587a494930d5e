#pragma once

#include <filesystem>
#include <functional>
#include <span>

#include "core/runtime/context.hpp"

/// Work on a stack whose blocks are shared among ranks and threads, and outlive a kill.
namespace pellucid::detect {

/// How many blocks of so many bytes a rank works on at once. Throws InputError if none fits.
int threads_within_memory(std::string_view task, Index block_bytes, const Context& context);

struct BlockWork {
  std::string task;  ///< for the progress line
  Index count = 0;
  int threads = 1;
  /// Whether a file that an earlier attempt left will do. It may throw Error if not.
  std::function<bool(const std::filesystem::path&)> is_finished;
  std::function<void(Index number, const std::filesystem::path&)> write;
  /// Makes the whole file from all the blocks' files. Called on the root.
  std::function<void(std::span<const std::filesystem::path>)> join;
};

/// The folder in which finished blocks are kept until the file is whole.
std::filesystem::path block_folder(const std::filesystem::path& file);

/// Collective.
void write_by_blocks(const std::filesystem::path& file, const BlockWork& work, const Context& context);

}  // namespace pellucid::detect
