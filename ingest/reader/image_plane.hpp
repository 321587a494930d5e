#pragma once

#include "ingest/reader/found_volume.hpp"

namespace pellucid {

/// One page of a TIFF file, or a PNG file, whose header has been checked.
struct ImagePlane {
  std::filesystem::path file;
  Index page = 0;  ///< for messages
  Index height = 0;
  Index width = 0;
  VoxelType type = VoxelType::kUint8;
  Index samples = 1;  ///< per pixel
  Index memory = 0;   ///< of an open stream
  std::function<std::unique_ptr<PlaneStream>(Index sample)> open;
};

/// The planes as a volume. Refuses planes that differ in size or type, naming the odd one.
FoundVolume stack_planes(std::vector<ImagePlane> planes, Index sample);

/// For a file that is no longer what its header said when the volume was opened.
[[noreturn]] void refuse_changed(const std::filesystem::path& file);

}  // namespace pellucid
