#pragma once

#include "core/runtime/context.hpp"

namespace pellucid::detect {

class FilteredChannel;
class PixelClassifier;
struct PaintedVoxel;

/// What someone painted on a stack. Of many voxels, a fair sample is kept, whatever their order.
class Scribbles {
 public:
  /// Messages call them `name`.
  Scribbles(std::string name, const Index3& raw_shape) : name_(std::move(name)), shape_(raw_shape) {}

  /// The label is 0 for unknown, 1 for background and 2 for signal. Any other is an InputError, as is a voxel
  /// outside the stack.
  void add(const Index3& voxel, double label);
  /// Throws InputError unless there is enough of both classes.
  void check() const;
  /// Learns from the channel that they were painted on. Throws InputError if it cannot tell the classes
  /// apart.
  PixelClassifier train(const FilteredChannel& channel, const Context& context) const;

 private:
  struct Class {
    Index painted = 0;
    /// Each voxel's offset, after a hash of it. The lowest hashes stay.
    std::vector<std::pair<std::uint64_t, Index>> sample;
  };
  std::vector<PaintedVoxel> features_on(const FilteredChannel& channel, const Context& context) const;

  std::string name_;
  Index3 shape_;
  std::array<Class, 2> classes_{};  ///< background and signal
};

}  // namespace pellucid::detect
