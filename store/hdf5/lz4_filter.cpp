#include "store/hdf5/lz4_filter.hpp"

#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid::hdf5 {
namespace {

constexpr H5Z_filter_t kLz4Filter = 32004;
constexpr std::size_t kLargestLz4Chunk = std::size_t{2} << 30;

/// Zero if the bytes run out.
std::size_t take_big_endian(std::span<const std::byte>& bytes, std::size_t width) {
  if (bytes.size() < width) return 0;
  std::size_t number = 0;
  for (const std::byte byte : bytes.first(width)) number = number << 8 | std::to_integer<std::size_t>(byte);
  bytes = bytes.subspan(width);
  return number;
}

/// Each block follows its packed size. One that would not shrink is stored as it is.
bool unpack_blocks(std::span<const std::byte> packed, std::size_t block_bytes, std::span<std::byte> values) {
  while (!values.empty()) {
    const std::size_t size = take_big_endian(packed, 4);
    const std::span<std::byte> block = values.first(std::min(block_bytes, values.size()));
    if (size == 0 || size > packed.size()) return false;
    if (size == block.size()) {
      std::ranges::copy(packed.first(size), block.begin());
    } else if (!decompress_lz4_block(packed.first(size), block)) {
      return false;
    }
    packed = packed.subspan(size);
    values = values.subspan(block.size());
  }
  return true;
}

/// A chunk starts with its size and that of its blocks. Returns zero for a failure, as HDF5's filters do.
std::size_t lz4_filter(unsigned flags, std::size_t /*settings*/, const unsigned* /*values*/,
                       std::size_t bytes, std::size_t* capacity, void** buffer) {
  std::span packed(static_cast<const std::byte*>(*buffer), bytes);
  const std::size_t size = take_big_endian(packed, 8), block_bytes = take_big_endian(packed, 4);
  if ((flags & H5Z_FLAG_REVERSE) == 0 || size == 0 || size > kLargestLz4Chunk || block_bytes == 0) return 0;
  void* values = H5allocate_memory(size, false);
  const bool sound =
      values != nullptr && unpack_blocks(packed, block_bytes, {static_cast<std::byte*>(values), size});
  if (sound) {
    std::swap(values, *buffer);
    *capacity = size;
  }
  H5free_memory(values);
  return sound ? size : 0;
}

}  // namespace

void offer_lz4_filter() {
  const auto guard = lock();
  const H5Z_class2_t filter{H5Z_CLASS_T_VERS, kLz4Filter, 0, 1, "lz4", nullptr, nullptr, lz4_filter};
  if (H5Zfilter_avail(kLz4Filter) <= 0) H5Zregister(&filter);
}

}  // namespace pellucid::hdf5
