#pragma once

#include "export/study/study.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::study {

/// The tissue that counts, in each channel of each animal.
class CountedTissue {
 public:
  CountedTissue(const Study& study, const Context& context);

  const BrainVoxels& probes() const { return probes_; }
  /// By probe, on the animal's own sides.
  const std::vector<bool>& of(Index animal, const std::string& channel) const {
    return counted_[animal].at(channel);
  }
  /// By animal and probe, with the ipsilateral side on the left. Empty for an animal that lacks the source.
  std::vector<std::vector<bool>> of(const Study& study, const Source& source) const;

  /// At most, on each thread while it is made.
  static double working_bytes(const Study& study);

 private:
  BrainVoxels probes_;
  std::vector<std::map<std::string, std::vector<bool>>> counted_;
};

}  // namespace pellucid::study
