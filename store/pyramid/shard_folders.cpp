#include "store/pyramid/shard_folders.hpp"

#include <unistd.h>

#include <regex>

#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "store/hdf5/own_files.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

std::optional<PyramidFileReader> open_if_sound(const fs::path& file) {
  try {
    return PyramidFileReader(file);
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::vector<fs::path> shards_in(const fs::path& folder) {
  const std::regex shard_name(R"(z\d{6,}_y\d{6,}\.h5)");
  std::vector<fs::path> shards;
  std::error_code none;
  for (const fs::path& file : fs::directory_iterator(folder, none)) {
    if (std::regex_match(file.filename().string(), shard_name) && starts_as_hdf5(file))
      shards.push_back(file);
  }
  return shards;
}

}  // namespace

std::array<fs::path, 2> shard_folders(const fs::path& volume_file) {
  const fs::path usual = ShardSet::folder_for(volume_file);
  return {usual, usual.string() + "-new"};
}

bool holds_published_shards(const fs::path& folder, const fs::path& volume_file) {
  const std::optional<PyramidFileReader> present = open_if_sound(volume_file);
  return present && present->sharding().folder == folder.filename();
}

fs::path folder_for_new_shards(const fs::path& volume_file, const ShardGrid& grid,
                               const std::string& fingerprint) {
  const auto [usual, spare] = shard_folders(volume_file);
  const std::optional<PyramidFileReader> present = open_if_sound(volume_file);
  if (!present || present->sharding().levels == 0) return shards_in(spare).empty() ? usual : spare;
  const bool mends = !fingerprint.empty() && present->provenance().fingerprint == fingerprint &&
                     present->sharding().shard_shape == grid.shard_shape;
  return (present->sharding().folder == usual.filename()) == mends ? usual : spare;
}

void remove_shards(const fs::path& folder, const std::vector<fs::path>& keep) {
  for (const fs::path& shard : shards_in(folder)) {
    if (std::ranges::find(keep, shard) == keep.end()) fs::remove(shard);
  }
  for (const Temporary& unfinished : temporaries_in(folder)) unlink(unfinished.path.c_str());
  if (keep.empty()) rmdir(folder.c_str());
}

Index resumable_shard_bytes(const fs::path& volume_file, const std::string& fingerprint) {
  Index most = 0;
  for (const fs::path& folder : shard_folders(volume_file)) {
    Index bytes = 0;
    for (const fs::path& file : shards_in(folder)) {
      const std::optional<PyramidFileReader> shard = open_if_sound(file);
      if (shard && shard->provenance().fingerprint.starts_with(fingerprint + " "))
        bytes += static_cast<Index>(fs::file_size(file));
    }
    most = std::max(most, bytes);
  }
  return fingerprint.empty() ? 0 : most;
}

}  // namespace pellucid
