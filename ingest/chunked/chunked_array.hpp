#pragma once

#include "ingest/bytes/samples.hpp"
#include "ingest/reader/found_volume.hpp"

/// What Zarr, N5 and precomputed volumes share: an array cut into chunks that are each decoded whole.
namespace pellucid {

/// Axes are listed slowest first.
struct ChunkedArray {
  std::filesystem::path folder;
  std::vector<Index> shape;
  std::vector<Index> chunk_shape;
  SampleFormat format;
  /// The samples of the chunk at this place in the grid: at its full shape, in C order and the machine's byte
  /// order. Any thread may call it.
  std::function<std::vector<std::byte>(const std::vector<Index>& place)> read_chunk;
  /// How many files hold chunks where none is left out; zero if that is not known.
  double expected_files = 0;
};

/// Which of an array's axes are z, y, x and the channel. Any other must have a length of one.
struct AxisRoles {
  Index3 space{};
  Index channel = -1;

  /// By their names if those include z, y and x, and else as (t, c,) z, y, x. Refuses what that leaves
  /// unclear.
  static AxisRoles of(const ChunkedArray& array, const std::vector<std::string>& names);
};

/// Fills in all but the format and the voxel size. `channel_names` may be empty.
FoundVolume open_chunked(const ChunkedArray& array, const AxisRoles& roles, const ReadOptions& options,
                         const std::vector<std::string>& channel_names = {});
/// The same for an array that has no files.
FoundVolume open_chunks(const ChunkedArray& array, const AxisRoles& roles, const ReadOptions& options,
                        const std::vector<std::string>& channel_names = {});

/// Refuses another rank than 2 to 5, and chunks that are empty or beyond the limit.
void check_chunks(const ChunkedArray& array);
/// How many chunks tile a shape. A damaged header can make it any size.
double count_chunks(const std::vector<Index>& shape, const std::vector<Index>& chunk_shape);
Index count_samples(const std::vector<Index>& shape);
/// From a name such as "uint16".
SampleFormat sample_format_named(std::string_view name, const std::filesystem::path& folder);

/// Copies a block whose axes have these strides, in samples, into the corner of a chunk in C order.
std::vector<std::byte> as_full_chunk(std::span<const std::byte> block, const std::vector<Index>& shape,
                                     const std::vector<Index>& strides, const std::vector<Index>& chunk_shape,
                                     Index sample_bytes);
/// Of an array in C order.
std::vector<Index> strides_of(const std::vector<Index>& shape);

}  // namespace pellucid
