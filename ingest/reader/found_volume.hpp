#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "core/runtime/log.hpp"
#include "ingest/volume_source.hpp"

namespace pellucid {

using PlaneOpener = std::function<std::unique_ptr<PlaneStream>(Index z)>;

/// What each reader returns: one channel, as its headers describe it.
struct FoundVolume {
  std::string format;
  VolumeInfo info;
  std::vector<std::string> channels{"0"};
  Index channel = 0;
  std::vector<std::filesystem::path> files;
  PlaneOpener open_plane;
  Index bytes_per_open_plane = 0;
  std::string arrangement{};  ///< as in OpenedVolume
};

/// For files whose names within a folder say where their voxels lie.
std::string arrangement_of_chunks(const std::vector<std::filesystem::path>& files,
                                  const std::filesystem::path& folder);

/// What each reader is given besides a path.
struct ReadOptions {
  std::string channel;  ///< as in VolumeRequest
  Log log;

  /// The channel of `path` that was asked for, or `usual` with a warning if none was.
  Index choose_channel(const std::vector<std::string>& names, const std::filesystem::path& path,
                       Index usual = 0) const;
  /// The same where the choices have no natural first, so that one of several has to be asked for.
  Index require_channel(const std::vector<std::string>& names, const std::filesystem::path& path) const;
};

/// "0", "1" and so on, for channels without names. Refuses an absurd count.
std::vector<std::string> numbered_channels(Index count, const std::filesystem::path& path);
/// Such as "0: 'DAPI', 1: 'cFos'".
std::string list_channels(const std::vector<std::string>& names);
/// Such as "'a', 'b' and 7 more".
std::string list_some(const std::vector<std::string>& names);

/// Refuses an empty shape, and one beyond the limits.
void check_shape(const Index3& shape, const std::filesystem::path& path);
[[noreturn]] void refuse_time_series(const std::filesystem::path& path, Index time_points);
[[noreturn]] void refuse_vectors(const std::filesystem::path& path, Index components);
[[noreturn]] void refuse_complex(const std::filesystem::path& path);

}  // namespace pellucid
