#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/geometry/affine.hpp"

/// The headers of NIfTI-1 and NIfTI-2, under the standard's names. Fields that we do not use are left as
/// bytes.
namespace pellucid::nifti {

enum DataType : std::int16_t {
  kUint8 = 2,
  kInt16 = 4,
  kInt32 = 8,
  kFloat32 = 16,
  kComplex64 = 32,
  kFloat64 = 64,
  kRgb24 = 128,
  kInt8 = 256,
  kUint16 = 512,
  kUint32 = 768,
  kInt64 = 1024,
  kUint64 = 1280,
  kComplex128 = 1792,
  kComplex256 = 2048,
  kRgba32 = 2304,
};
enum SpaceUnit : char { kUnknownUnit = 0, kMetre = 1, kMillimetre = 2, kMicrometre = 3 };
/// The rest of `xyzt_units` is the unit of time.
constexpr int kSpaceUnitBits = 7;
constexpr std::int16_t kIntentVector = 1007;

/// Also Analyze 7.5's, as far as `vox_offset`.
struct Header1 {
  static constexpr std::size_t kBytes = 348;

  std::int32_t sizeof_hdr;
  std::array<std::byte, 36> before_dim;
  std::array<std::int16_t, 8> dim;
  std::array<std::byte, 12> intent_parameters;
  std::int16_t intent_code, datatype, bitpix, slice_start;
  std::array<float, 8> pixdim;
  float vox_offset, scl_slope, scl_inter;
  std::array<std::byte, 3> slice_order;
  char xyzt_units;
  std::array<std::byte, 128> before_qform;
  std::int16_t qform_code, sform_code;
  std::array<float, 3> quatern, qoffset;
  std::array<std::array<float, 4>, 3> srow;
  std::array<char, 16> intent_name;
  std::array<char, 4> magic;
};
static_assert(sizeof(Header1) == Header1::kBytes && offsetof(Header1, pixdim) == 76 &&
              offsetof(Header1, qform_code) == 252);

struct Header2 {
  /// Less than its size in memory, which is rounded up.
  static constexpr std::size_t kBytes = 540;

  std::int32_t sizeof_hdr;
  std::array<char, 8> magic;
  std::int16_t datatype, bitpix;
  std::array<std::int64_t, 8> dim;
  std::array<std::byte, 24> intent_parameters;
  std::array<double, 8> pixdim;
  std::int64_t vox_offset;
  double scl_slope, scl_inter;
  std::array<std::byte, 152> before_qform;
  std::int32_t qform_code, sform_code;
  std::array<double, 3> quatern, qoffset;
  std::array<std::array<double, 4>, 3> srow;
  std::int32_t slice_code, xyzt_units;
  std::array<std::byte, 36> rest;
};
static_assert(offsetof(Header2, rest) + sizeof(Header2::rest) == Header2::kBytes &&
              offsetof(Header2, pixdim) == 104 && offsetof(Header2, qform_code) == 344);

/// The directions of x, y and z, as a qform holds them.
struct Qform {
  Real3 quaternion;   ///< (b, c, d) of a rotation; a is what makes its length 1
  double handedness;  ///< -1 if z is reversed first

  /// The nearest one to a matrix whose columns are the axes' steps.
  static Qform nearest_to(Matrix3 steps);
  /// Columns of length 1.
  Matrix3 directions() const;
};

}  // namespace pellucid::nifti
