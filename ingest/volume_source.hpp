#pragma once

#include <memory>
#include <span>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// One plane, read from top to bottom in bands. Between bands it holds no file open and little memory,
/// so that a chunk's depth of planes can be under way at once. One thread uses it at a time.
class PlaneStream {
 public:
  virtual ~PlaneStream() = default;
  /// Reads whole rows, in the volume's type and the machine's byte order. Each call starts at or after
  /// the end of the last one; rows in between are skipped as cheaply as the format allows.
  virtual void read(Range rows, std::span<std::byte> values) = 0;
};

/// One channel of a volume in an outside format, whose headers have been checked.
class VolumeSource {
 public:
  virtual ~VolumeSource() = default;
  virtual const VolumeInfo& info() const = 0;
  /// Any thread may open a plane.
  virtual std::unique_ptr<PlaneStream> open_plane(Index z) const = 0;
  /// The most memory that one open plane keeps between bands.
  virtual Index bytes_per_open_plane() const = 0;
};

}  // namespace pellucid
