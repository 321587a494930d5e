#pragma once

#include <filesystem>
#include <span>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// How a file stores one value.
struct SampleFormat {
  enum class Kind { kUnsigned, kSigned, kFloat };

  Kind kind = Kind::kUnsigned;
  int bits = 8;  ///< unsigned samples of less than 24 bits may be packed, highest bit first
  bool big_endian = false;
  /// The value meant is stored * slope + intercept.
  double slope = 1;
  double intercept = 0;

  static SampleFormat of(VoxelType type);
  bool readable() const;
  bool scaled() const { return slope != 1 || intercept != 0; }
  /// Packed integers and half floats are widened, scaled values become float32, and 64-bit integers, in
  /// which NumPy leaves labels, become uint32.
  VoxelType voxel_type() const;
  /// Whether the samples are voxels as they are, but for their byte order.
  bool is_voxel_type() const { return !scaled() && bits == 8 * voxel_bytes(voxel_type()); }
  Index bytes(Index samples) const { return ceil_div(samples * bits, 8); }
};

/// Which of a row's samples belong to the channel.
struct Interleave {
  Index first = 0;
  Index step = 1;
};

/// Puts samples into the machine's byte order, in place.
void to_machine_order(const SampleFormat& format, std::span<std::byte> samples);

/// Fills `voxels` from samples that are in the machine's byte order. `file` is named if a value does not fit.
void convert_samples(const SampleFormat& format, const std::byte* samples, Interleave interleave,
                     std::span<std::byte> voxels, const std::filesystem::path& file);

}  // namespace pellucid
