#pragma once

#include <optional>

#include "detect/cells/filtered_block.hpp"

namespace pellucid::detect {

/// What is bright around a peak, as far as half its brightness. Lengths are in diameters, and along z in
/// depths.
struct Body {
  Real3 centre{};        ///< in voxels
  float brightness = 0;  ///< over its surroundings
  double width = 0, depth = 0;
};

/// Finds bodies' edges by rays through the image itself, whose background may have followed a large one.
class BodyFinder {
 public:
  /// `base` is the level around the peak, and `noise` that of one voxel.
  BodyFinder(const FilteredBlock& block, const Scales& scales, const Index3& peak, float base, float noise);

  Body at(const Real3& centre) const;
  /// A round body, clearly wider than a usual cell, that holds the centre of this one. The filter finds such
  /// a body's rim and not its centre.
  std::optional<Body> large_around(const Body& part) const;
  /// Whether a higher maximum of the response lies in the body, and so stands for it.
  bool has_higher_peak(const Body& body) const;

 private:
  static constexpr int kRays = 8;
  struct Outline {
    float top = 0;
    std::array<double, kRays> across{};  ///< ray i + kRays / 2 is opposite ray i
    double up = 0, down = 0;
  };
  static Real3 ray(int number);
  Outline outline(const Real3& from, double longest) const;
  /// In its nearest plane. Zero beyond the reach.
  float brightness_at(const Real3& place) const;
  float brightness_in(const float* plane, double y, double x) const;
  double edge(const Real3& from, const Real3& direction, float top, double longest) const;
  Body body_of(const Real3& centre, const Outline& outline) const;
  bool goes_on_aslant(const Body& body) const;

  const PlaneRing &image_, &response_;
  const Scales& scales_;
  Index3 peak_;
  Box reach_;           ///< of the voxels that may be read
  Real3 first_, last_;  ///< of those
  float base_, noise_;
};

}  // namespace pellucid::detect
