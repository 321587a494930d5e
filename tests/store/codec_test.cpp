#include <zlib.h>

#include <cmath>
#include <cstring>
#include <random>

#include "store/codec/noise_codec.hpp"
#include "store/codec/stream_guide.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

using Bytes = std::vector<std::byte>;

/// A camera's noise about a level, with a hot pixel here and there, as the store shuffles it.
Bytes shuffled_noise(Index voxels, Index item_bytes, double level, double sigma, std::mt19937& random) {
  std::normal_distribution<double> light(level, sigma);
  Bytes shuffled(voxels * item_bytes);
  for (Index i = 0; i < voxels; ++i) {
    const auto value = random() % 5000 == 0 && sigma > 2 ? random() : std::llround(std::abs(light(random)));
    for (Index byte = 0; byte < item_bytes; ++byte)
      shuffled[byte * voxels + i] = static_cast<std::byte>(value >> (8 * byte));
  }
  return shuffled;
}

Bytes deflated(const Bytes& shuffled, const Index3& shape) {
  Compressor compressor;
  Bytes buffer;
  const std::span<const std::byte> stream = deflate_shuffled(shuffled, shape, compressor, buffer);
  return {stream.begin(), stream.end()};
}

bool is_guided(const Bytes& stream) {
  return std::memcmp(&stream[stream.size() - 4], &stream_guide::kMark, 4) == 0;
}

TEST_CASE("zlib and our own reader both give back any chunk of noise") {
  std::mt19937 random(5);
  int guided = 0, plain = 0;
  for (int trial = 0; trial < 150; ++trial) {
    const auto up_to = [&](Index most) { return 1 + static_cast<Index>(random() % most); };
    const Index3 shape{up_to(24), up_to(70), up_to(140)};
    const Index voxels = voxel_count(shape), item_bytes = Index{1} << (trial % 4);
    const double level = std::exp2(up_to(15)), sigma = std::exp2(up_to(14)) / 16;
    CAPTURE(trial, shape, level, sigma);
    const Bytes shuffled = shuffled_noise(voxels, item_bytes, level, sigma, random);
    const Bytes stream = deflated(shuffled, shape);
    ++(is_guided(stream) ? guided : plain);

    Bytes ours(shuffled.size()), theirs(shuffled.size());
    uLongf length = theirs.size();
    REQUIRE(uncompress(reinterpret_cast<Bytef*>(theirs.data()), &length,
                       reinterpret_cast<const Bytef*>(stream.data()), stream.size()) == Z_OK);
    REQUIRE(inflate_chunk(stream, voxels, ours));
    CHECK((theirs == shuffled && ours == shuffled));
  }
  CHECK(guided > 30);
  CHECK(plain > 30);
}

TEST_CASE("Noise is stored in little more than its entropy") {
  constexpr Index3 kShape{32, 64, 64};
  std::mt19937 random(6);
  for (const double sigma : {2.0, 8.0, 16.0}) {
    const Bytes stream = deflated(shuffled_noise(voxel_count(kShape), 2, 384, sigma, random), kShape);
    const double entropy_bits = std::log2(sigma * std::sqrt(2 * M_PI * M_E));
    CHECK(8.0 * stream.size() / voxel_count(kShape) < entropy_bits + 0.25);
  }
}

// The checksum is tested first, so this is for a file that was made to pass it. The sanitizers watch.
TEST_CASE("A damaged or cut stream never leads outside its bytes or the chunk's") {
  constexpr Index3 kShape{8, 40, 64};
  constexpr Index kVoxels = voxel_count(kShape), kGuideBytes = 2 * sizeof(stream_guide::Part) + 8;
  constexpr std::byte kFence{0x5A};
  std::mt19937 random(7);
  int refused = 0;
  for (const double sigma : {6.0, 60.0, 600.0}) {
    const Bytes sound = deflated(shuffled_noise(kVoxels, 2, 1000, sigma, random), kShape);
    REQUIRE(is_guided(sound));
    for (int trial = 0; trial < 300; ++trial) {
      Bytes stream = sound;
      if (trial % 3 == 0)
        stream[stream.size() - 1 - random() % kGuideBytes] = static_cast<std::byte>(random());
      if (trial % 3 == 1) stream[random() % 200] = static_cast<std::byte>(random());
      if (trial % 3 == 2)
        stream.erase(stream.begin() + static_cast<Index>(random() % 400), stream.end() - kGuideBytes);
      stream.shrink_to_fit();
      Bytes values(2 * kVoxels + 16, kFence);
      refused += inflate_chunk(stream, kVoxels, std::span(values).first(2 * kVoxels)) ? 0 : 1;
      REQUIRE(std::count(values.end() - 16, values.end(), kFence) == 16);
    }
  }
  CHECK(refused > 200);
}

}  // namespace
}  // namespace pellucid::testing
