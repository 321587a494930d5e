#include "detect/blocks/block_files.hpp"

#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/progress.hpp"
#include "store/hdf5/own_files.hpp"

namespace pellucid::detect {
namespace {

namespace fs = std::filesystem;

bool will_do(const fs::path& block, const BlockWork& work) {
  try {
    return fs::exists(block) && work.is_finished(block);
  } catch (const Error&) {
    return false;
  }
}

/// Whatever is not ours stays, and its folder with it.
void remove_blocks(const fs::path& folder) {
  for (const Temporary& unfinished : temporaries_in(folder)) fs::remove(unfinished.path);
  for (const fs::path& file : std::vector<fs::path>(fs::directory_iterator(folder), {})) {
    const bool is_numbered = file.stem().native().find_first_not_of("0123456789") == std::string::npos;
    if (is_numbered && file.extension() == ".h5" && is_store_file(file)) fs::remove(file);
  }
  std::error_code not_empty;
  fs::remove(folder, not_empty);
}

}  // namespace

int threads_within_memory(std::string_view task, Index block_bytes, const Context& context) {
  if (block_bytes > context.memory_bytes) {
    throw InputError("{} needs {} of memory for each rank, which has {}. Raise resources.memory_gb.", task,
                     format_bytes(static_cast<double>(block_bytes)),
                     format_bytes(static_cast<double>(context.memory_bytes)));
  }
  return static_cast<int>(std::min<Index>(context.threads, context.memory_bytes / block_bytes));
}

fs::path block_folder(const fs::path& file) { return fs::path(file).replace_extension(".blocks"); }

void write_by_blocks(const fs::path& file, const BlockWork& work, const Context& context) {
  const Ranks& ranks = context.ranks;
  std::vector<fs::path> paths(work.count);
  std::vector<Index> missing;
  for (Index number = 0; number < work.count; ++number) {
    paths[number] = block_folder(file) / fmt::format("{}.h5", number);
    if (number % ranks.size() == ranks.rank() && !will_do(paths[number], work)) missing.push_back(number);
  }
  Index left = std::ssize(missing);
  ranks.sum(std::span(&left, 1));
  if (left < work.count)
    context.log.info("Resuming: {} of {} blocks are finished.", work.count - left, work.count);

  Progress progress(context.log, work.task, static_cast<double>(missing.size()));
  parallel_for(std::ssize(missing), work.threads, [&](Index i, int /*thread*/) {
    work.write(missing[i], paths[missing[i]]);
    progress.advance();
  });
  ranks.barrier();
  if (!ranks.is_root()) return;
  work.join(paths);
  if (fs::exists(block_folder(file))) remove_blocks(block_folder(file));
}

}  // namespace pellucid::detect
