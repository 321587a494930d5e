#include "solver/device/pool.hpp"

#include <bit>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

constexpr Index kSmall = 1 << 16;

}  // namespace

Pool::Pool(Device& device) : device_(device) { device.pools_.push_back(this); }

Pool::~Pool() {
  trim();
  std::erase(device_.pools_, this);
}

Pool::Block Pool::take(Index bytes) {
  // Small requests, whose sizes vary from step to step, share sizes that are powers of two.
  if (bytes < kSmall)
    bytes = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(std::max<Index>(bytes, 256))));
  const auto spare = spare_.lower_bound(bytes);
  if (spare != spare_.end() && spare->first < bytes + bytes / 2) {
    const Block block{spare->second, spare->first};
    spare_.erase(spare);
    return block;
  }
  // The slack lets a field's block hold its spectrum, which has two more columns.
  if (bytes > std::max(kSmall, device_.smallest_pooled_bytes())) bytes += bytes / 32;
  Block block{nullptr, bytes};
  try {
    block.memory = device_.allocate(bytes);
  } catch (const Error&) {
    device_.trim_pools();
    block.memory = device_.allocate(bytes);
  }
  bytes_ += bytes;
  peak_bytes_ = std::max(peak_bytes_, bytes_);
  return block;
}

void Pool::give_back(const Block& block) {
  if (block.bytes >= device_.smallest_pooled_bytes()) {
    // Ahead of its equals, since the block that was used last is likeliest to be in a cache.
    spare_.emplace_hint(spare_.lower_bound(block.bytes), block.bytes, block.memory);
    return;
  }
  device_.release(block.memory);
  bytes_ -= block.bytes;
}

Index Pool::bytes_in_use() const {
  Index used = bytes_;
  for (const auto& block : spare_) used -= block.first;
  return used;
}

void Pool::trim() {
  for (const auto& [bytes, memory] : spare_) {
    device_.release(memory);
    bytes_ -= bytes;
  }
  spare_.clear();
}

}  // namespace pellucid
