#include "solver/search/landmarks.hpp"

#include "core/runtime/precondition.hpp"

namespace pellucid {

double landmark_weight(const Correspondence& pair, const Affine& specimen_from_atlas, double scale) {
  // In µm of a mouse. A sound affine map is off by a third of this, and by two thirds at a bent bulb.
  constexpr double kSlipUm = 1800;
  const double off =
      distance_between(specimen_from_atlas.inverse()(pair.specimen), pair.atlas) / (kSlipUm * scale);
  return off < 1 ? std::pow(1 - off * off, 2) : 0;  // Tukey's biweight
}

double landmark_support(const std::vector<Correspondence>& landmarks, const Affine& specimen_from_atlas,
                        double scale) {
  double total = 0;
  for (const Correspondence& pair : landmarks) total += landmark_weight(pair, specimen_from_atlas, scale);
  return landmarks.empty() ? 0 : total / static_cast<double>(landmarks.size());
}

Affine shifted_onto(const std::vector<Correspondence>& landmarks, Affine specimen_from_atlas) {
  assert_that(!landmarks.empty(), "a shift needs a landmark");
  for (int axis = 0; axis < 3; ++axis) {
    std::vector<double> shifts;
    shifts.reserve(landmarks.size());
    for (const Correspondence& pair : landmarks)
      shifts.push_back(pair.specimen[axis] - specimen_from_atlas(pair.atlas)[axis]);
    std::ranges::sort(shifts);
    specimen_from_atlas.offset[axis] += shifts[shifts.size() / 2];
  }
  return specimen_from_atlas;
}

}  // namespace pellucid
