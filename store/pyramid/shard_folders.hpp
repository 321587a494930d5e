#pragma once

#include "store/pyramid/shards.hpp"

/// A volume's file names the folder of its shards. New shards go to a folder that it does not name, so that
/// it stays whole until the one rename that replaces it.
namespace pellucid {

/// The usual folder, and the spare one.
std::array<std::filesystem::path, 2> shard_folders(const std::filesystem::path& volume_file);

/// Where to write the shards of `grid`. It is the present volume's own folder only if that has this very
/// fingerprint, which is empty for a fresh start.
std::filesystem::path folder_for_new_shards(const std::filesystem::path& volume_file, const ShardGrid& grid,
                                            const std::string& fingerprint);
/// Whether the present volume takes its voxels from the folder.
bool holds_published_shards(const std::filesystem::path& folder, const std::filesystem::path& volume_file);

/// Removes shards, finished or not, but for those that `keep` names, and then the folder if it is empty.
void remove_shards(const std::filesystem::path& folder, const std::vector<std::filesystem::path>& keep = {});

/// The bytes of the finished shards that an ingest with this fingerprint would go on from.
Index resumable_shard_bytes(const std::filesystem::path& volume_file, const std::string& fingerprint);

}  // namespace pellucid
