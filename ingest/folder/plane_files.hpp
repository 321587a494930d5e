#pragma once

#include "ingest/reader/found_volume.hpp"

namespace pellucid {

/// Reading a header mostly waits for the disk or the network, so this many overlap on any machine.
inline constexpr int kHeaderThreads = 4;

/// The planes, rows and columns of one TIFF or PNG file.
Index3 shape_of_image_file(const std::filesystem::path& file);

/// Stacks files that each hold one plane, in the order given, and takes the voxel size from the first.
/// If that one's OME-XML promises more planes, they are missed with a warning when `chosen_by_glob`, and
/// with an error otherwise.
FoundVolume stack_plane_files(const std::vector<std::filesystem::path>& files, bool chosen_by_glob,
                              const ReadOptions& options);

}  // namespace pellucid
