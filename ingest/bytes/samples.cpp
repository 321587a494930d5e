#include "ingest/bytes/samples.hpp"

#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

static_assert(std::endian::native == std::endian::little, "The readers assume a little-endian machine.");

using Kind = SampleFormat::Kind;

template <class T>
T load(const std::byte* samples, Index index) {
  T value;
  std::memcpy(&value, samples + index * sizeof(T), sizeof(T));
  return value;
}

/// Sets each voxel to `value_at` the index of its sample.
template <class Voxel, class Function>
void fill(std::span<std::byte> voxels, Interleave interleave, const Function& value_at) {
  const Index count = std::ssize(voxels) / Index{sizeof(Voxel)};
  for (Index i = 0; i < count; ++i) {
    const auto value = static_cast<Voxel>(value_at(interleave.first + i * interleave.step));
    std::memcpy(voxels.data() + i * sizeof(Voxel), &value, sizeof(Voxel));
  }
}

std::uint32_t unpack(const std::byte* samples, Index index, int bits) {
  const Index end = (index + 1) * bits;
  std::uint32_t window = 0;
  for (Index byte = index * bits / 8; byte < ceil_div(end, 8); ++byte) {
    window = window << 8 | std::to_integer<std::uint32_t>(samples[byte]);
  }
  return window >> (-end & 7) & ((1U << bits) - 1);
}

float widen_half(std::uint16_t half) {
  const int exponent = half >> 10 & 31;
  const int fraction = half & 1023;
  float value =
      std::ldexp(static_cast<float>(fraction + (exponent > 0 ? 1024 : 0)), std::max(exponent, 1) - 25);
  if (exponent == 31) value = fraction == 0 ? INFINITY : NAN;
  return (half & 0x8000) != 0 ? -value : value;
}

template <class Stored>
void convert(const SampleFormat& format, const std::byte* samples, Interleave interleave,
             std::span<std::byte> voxels, const std::filesystem::path& file) {
  if (format.scaled()) {
    fill<float>(voxels, interleave, [&](Index i) {
      // Rounded apart, so that a fused multiply-add cannot make the result depend on the machine.
      const volatile double product = static_cast<double>(load<Stored>(samples, i)) * format.slope;
      return product + format.intercept;
    });
  } else if constexpr (std::is_integral_v<Stored> && sizeof(Stored) == 8) {
    fill<std::uint32_t>(voxels, interleave, [&](Index i) {
      const auto value = load<Stored>(samples, i);
      if (!std::in_range<std::uint32_t>(value)) {
        throw InputError(
            "'{}' holds the 64-bit integer {}, but these are read only from 0 to 4294967295. Save the image "
            "with a 32-bit or a floating-point type.",
            file.string(), value);
      }
      return value;
    });
  } else {
    fill<Stored>(voxels, interleave, [&](Index i) { return load<Stored>(samples, i); });
  }
}

template <class Word, class Function>
void reverse_bytes(std::span<std::byte> samples, const Function& reversed) {
  const Index count = std::ssize(samples) / Index{sizeof(Word)};
  std::byte* bytes = samples.data();
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const Word word = reversed(load<Word>(bytes, i));
    std::memcpy(bytes + i * sizeof(Word), &word, sizeof(Word));
  }
}

}  // namespace

SampleFormat SampleFormat::of(VoxelType type) {
  return visit_voxel_type(type, [](auto zero) {
    using T = decltype(zero);
    const Kind integer = std::is_signed_v<T> ? Kind::kSigned : Kind::kUnsigned;
    return SampleFormat{std::is_floating_point_v<T> ? Kind::kFloat : integer, 8 * sizeof(T)};
  });
}

bool SampleFormat::readable() const {
  if (bits == 16 || bits == 32 || bits == 64) return true;
  return kind == Kind::kUnsigned ? bits >= 1 && bits < 24 : kind == Kind::kSigned && bits == 8;
}

VoxelType SampleFormat::voxel_type() const {
  if (scaled()) return VoxelType::kFloat32;
  if (kind == Kind::kFloat) return bits == 64 ? VoxelType::kFloat64 : VoxelType::kFloat32;
  const bool is_signed = kind == Kind::kSigned;
  if (bits <= 8) return is_signed ? VoxelType::kInt8 : VoxelType::kUint8;
  if (bits <= 16) return is_signed ? VoxelType::kInt16 : VoxelType::kUint16;
  return is_signed && bits == 32 ? VoxelType::kInt32 : VoxelType::kUint32;
}

void to_machine_order(const SampleFormat& format, std::span<std::byte> samples) {
  if (!format.big_endian) return;
  if (format.bits == 16) reverse_bytes<std::uint16_t>(samples, [](auto w) { return __builtin_bswap16(w); });
  if (format.bits == 32) reverse_bytes<std::uint32_t>(samples, [](auto w) { return __builtin_bswap32(w); });
  if (format.bits == 64) reverse_bytes<std::uint64_t>(samples, [](auto w) { return __builtin_bswap64(w); });
}

void convert_samples(const SampleFormat& format, const std::byte* samples, Interleave interleave,
                     std::span<std::byte> voxels, const std::filesystem::path& file) {
  if (format.kind == Kind::kFloat && format.bits == 16) {
    fill<float>(voxels, interleave, [&](Index i) { return widen_half(load<std::uint16_t>(samples, i)); });
  } else if (format.kind == Kind::kSigned && format.bits == 64) {
    convert<std::int64_t>(format, samples, interleave, voxels, file);
  } else if (format.kind == Kind::kUnsigned && format.bits == 64) {
    convert<std::uint64_t>(format, samples, interleave, voxels, file);
  } else {
    visit_voxel_type(SampleFormat{format.kind, format.bits}.voxel_type(), [&](auto zero) {
      using T = decltype(zero);
      if (format.bits == 8 * sizeof(T)) return convert<T>(format, samples, interleave, voxels, file);
      fill<T>(voxels, interleave, [&](Index i) { return unpack(samples, i, format.bits); });
    });
  }
}

}  // namespace pellucid
