#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/geometry/affine.hpp"

namespace pellucid {

/// How a stack's axes lie in the head. Its code has one letter per axis (page, row, column), naming the
/// side where that axis starts. The default is "asl", the order and sense of atlas space.
class Orientation {
 public:
  Orientation() = default;
  /// Throws InputError unless the code has one of a/p, one of s/i and one of l/r, in either case.
  explicit Orientation(std::string_view code);
  static std::vector<Orientation> all();
  /// The code whose axes agree best with a map's. Row i says how stack axis i advances along ap, dv and ml.
  static Orientation nearest(const Matrix3& stack_from_atlas);

  const std::string& code() const { return code_; }
  /// The anatomical axis (0 ap, 1 dv, 2 ml) that a stack axis runs along.
  int anatomical_axis(int stack_axis) const;
  /// Whether a stack axis runs against its anatomical axis.
  bool flipped(int stack_axis) const;
  /// The same stack with left and right exchanged.
  Orientation mirrored() const;

  /// Puts a per-axis quantity, such as a shape or a voxel size, in the order ap, dv, ml.
  template <class T>
  std::array<T, 3> to_anatomical(const std::array<T, 3>& per_stack_axis) const {
    std::array<T, 3> ordered{};
    for (int axis = 0; axis < 3; ++axis) ordered[anatomical_axis(axis)] = per_stack_axis[axis];
    return ordered;
  }
  /// Maps an index of the stack turned to "asl" to the index of the same voxel as stored.
  Affine stack_from_anatomical(const Index3& stack_shape) const;

  bool operator==(const Orientation&) const = default;

 private:
  std::string code_ = "asl";
};

}  // namespace pellucid
