#pragma once

#include <optional>

#include "core/geometry/orientation.hpp"

namespace pellucid {

enum class VoxelType { kUint8, kInt8, kUint16, kInt16, kUint32, kInt32, kFloat32, kFloat64 };

/// Calls `function` with a zero of the C++ type that `type` stands for.
template <class Function>
constexpr decltype(auto) visit_voxel_type(VoxelType type, Function&& function) {
  switch (type) {
    case VoxelType::kUint8:
      return function(std::uint8_t{});
    case VoxelType::kInt8:
      return function(std::int8_t{});
    case VoxelType::kUint16:
      return function(std::uint16_t{});
    case VoxelType::kInt16:
      return function(std::int16_t{});
    case VoxelType::kUint32:
      return function(std::uint32_t{});
    case VoxelType::kInt32:
      return function(std::int32_t{});
    case VoxelType::kFloat32:
      return function(float{});
    case VoxelType::kFloat64:
      break;
  }
  return function(double{});
}

constexpr Index voxel_bytes(VoxelType type) {
  return visit_voxel_type(type, [](auto zero) { return Index{sizeof zero}; });
}

/// NumPy's name for the type.
constexpr std::string_view voxel_type_name(VoxelType type) {
  constexpr std::array kNames{"uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"};
  return kNames[static_cast<std::size_t>(type)];
}

/// Where a scan's header puts it, so that viewers lay what is made from it over it.
struct Placement {
  Affine ras_mm;       ///< to mm towards the right, the front and the top
  double unit_um = 0;  ///< of the header; zero if it states none, and is then taken for mm
  int space_code = 1;  ///< NIfTI's: 1 for the scanner's space
};

/// One scalar volume, in the order in which it is stored.
struct VolumeInfo {
  Index3 shape{};
  VoxelType type = VoxelType::kUint16;
  std::optional<Real3> voxel_size_um{};      ///< empty when nothing states it with a unit
  std::optional<Orientation> orientation{};  ///< empty when nothing states it
  std::optional<Placement> placement{};      ///< from voxel indices
  /// Imaris's coordinates, in µm, from voxel indices, if the volume is an Imaris file.
  std::optional<Affine> imaris_um_from_index{};
};

}  // namespace pellucid
