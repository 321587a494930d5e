#include "store/pyramid/chunk_packer.hpp"

#include <cstring>

#include "store/codec/noise_codec.hpp"

namespace pellucid {
namespace {

constexpr std::size_t kMostConstantBytes = std::size_t{16} << 20;

void fill_items(std::span<std::byte> items, std::span<const std::byte> value) {
  std::ranges::copy(value, items.begin());
  for (std::size_t done = value.size(); done < items.size(); done *= 2) {
    std::memcpy(&items[done], items.data(), std::min(done, items.size() - done));
  }
}

}  // namespace

bool is_constant(std::span<const std::byte> items, Index item_bytes) {
  return std::memcmp(items.data(), items.data() + item_bytes, items.size() - item_bytes) == 0;
}

std::span<const std::byte> ChunkPacker::pack(std::span<const std::byte> values, const Index3& shape,
                                             const Index3& chunk_shape) {
  if (is_constant(values, item_bytes_)) return pack_constant(values.first(item_bytes_), chunk_shape);
  if (shape == chunk_shape) return shuffle_and_compress(values, chunk_shape);
  whole_chunk_.assign(voxel_count(chunk_shape) * item_bytes_, std::byte{});
  const Index row_bytes = shape[2] * item_bytes_;
  for (Index z = 0; z < shape[0]; ++z) {
    for (Index y = 0; y < shape[1]; ++y) {
      std::memcpy(&whole_chunk_[Box::of(chunk_shape).offset({z, y, 0}) * item_bytes_],
                  &values[(z * shape[1] + y) * row_bytes], row_bytes);
    }
  }
  return shuffle_and_compress(whole_chunk_, chunk_shape);
}

std::span<const std::byte> ChunkPacker::pack_constant(std::span<const std::byte> value,
                                                      const Index3& chunk_shape) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, value.data(), item_bytes_);
  if (bits == 0) return {};
  if (constant_bytes_ > kMostConstantBytes) {
    constants_.clear();
    constant_bytes_ = 0;
  }
  std::vector<std::byte>& packed = constants_[{bits, voxel_count(chunk_shape)}];
  if (packed.empty()) {
    whole_chunk_.resize(voxel_count(chunk_shape) * item_bytes_);
    fill_items(whole_chunk_, value.first(item_bytes_));
    const auto bytes = shuffle_and_compress(whole_chunk_, chunk_shape);
    packed.assign(bytes.begin(), bytes.end());
    constant_bytes_ += packed.size();
  }
  return packed;
}

std::span<const std::byte> ChunkPacker::shuffle_and_compress(std::span<const std::byte> values,
                                                             const Index3& shape) {
  if (!shuffle_) return compressor_.compress(values);
  shuffled_.resize(std::max(shuffled_.size(), values.size()));
  shuffle_bytes(values, item_bytes_, shuffled_);
  return deflate_shuffled({shuffled_.data(), values.size()}, shape, compressor_, stream_);
}

}  // namespace pellucid
