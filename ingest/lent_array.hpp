#pragma once

#include <functional>

#include "core/runtime/context.hpp"
#include "ingest/open_volume.hpp"

namespace pellucid {

/// A volume that a calling program holds, such as one of Python's arrays, and that is read box by box.
struct LentArray {
  Index3 shape{};
  std::string type;  ///< NumPy's name, such as "uint16"
  /// The rows that its owner decodes together, so that reading fewer saves nothing.
  Index chunk_rows = 1;
  /// Fills `samples` in C order and the machine's byte order. Any thread may call.
  std::function<void(const Box&, std::span<std::byte> samples)> read;
};

/// The request's path only names the array in messages. It is read in blocks that suit `memory_bytes`.
OpenedVolume open_array(const LentArray& array, const VolumeRequest& request, Index memory_bytes,
                        const Log& log);

/// The type that `read_voxels` gives. Throws InputError if the array's own cannot be read.
VoxelType voxel_type_of(const LentArray& array, const std::filesystem::path& name);
void read_voxels(const LentArray& array, const std::filesystem::path& name, const Box& box,
                 std::span<std::byte> voxels);

/// Stands for every sample, since an array has no time of its last change. Throws Interrupted when asked to
/// stop.
std::string digest_array(const LentArray& array, const std::filesystem::path& name, const Context& context);

}  // namespace pellucid
