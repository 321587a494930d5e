#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/runtime/log.hpp"
#include "ingest/volume_source.hpp"

namespace pellucid {

struct VolumeRequest {
  /// A file, a folder of planes, or a glob. "file.h5:/group/name" names one dataset of an HDF5 file.
  std::filesystem::path path;
  /// A number from 0, or else a pattern that matches one channel's name: a part of it, or a glob. Left
  /// empty, a file gives its first channel with a warning, and a folder of several channels is refused.
  std::string channel{};
  /// These replace what the headers say, and the log says so when they differ.
  std::optional<Real3> voxel_size_um{};
  std::optional<Orientation> orientation{};
};

struct OpenedVolume {
  std::shared_ptr<const VolumeSource> source;
  std::string format;                 ///< for people, such as "OME-TIFF"
  std::vector<std::string> channels;  ///< the name of each channel that the path holds; at least one
  Index channel = 0;                  ///< the one that `source` reads
  /// Every file that the channel's voxels and geometry come from, in a fixed order.
  std::vector<std::filesystem::path> files;
  /// What those files' contents leave unsaid: "dataset NAME", or a digest of the chunks' places. Often empty.
  std::string arrangement{};
};

/// The file of a path such as "file.h5:/group/name". Any other path stays as it is.
std::filesystem::path file_of_dataset(const std::filesystem::path& path);

/// The most that the volume will take in the store, from the sizes of its files.
Index most_stored_bytes(const OpenedVolume& volume);
/// Of all its files.
Index file_bytes(const OpenedVolume& volume);

/// Reads and checks headers only; whatever is wrong with them is an InputError. A single plane is a volume
/// of depth one. Not collective.
OpenedVolume open_volume(const VolumeRequest& request, const Log& log);

}  // namespace pellucid
