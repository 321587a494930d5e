#pragma once

#include "export/points/surface.hpp"

namespace pellucid {

/// What can be measured at any cell, whatever found it: its distance from the surface, and its brightness in
/// each channel. Any thread may use it.
class CellMeasures {
 public:
  /// The cells lie in the voxels of `own`. Those of unknown size have a diameter of zero.
  CellMeasures(const Registration& of_specimen, const Channel& own, std::vector<Channel> channels,
               double diameter_um, int threads = 1);

  /// "surface_um", then "NAME_brightness" for each channel.
  static std::vector<std::string> names_for(const std::vector<std::string>& channels);
  std::vector<std::string> names() const;
  /// The measure at that place among the names. NaN for a cell outside the channel. Collective among `ranks`,
  /// which share the reading.
  std::vector<double> of(std::size_t measure, std::span<const Real3> voxels, const Ranks& ranks = {}) const;

 private:
  std::vector<double> brightness(const Channel& channel, std::span<const Real3> voxels,
                                 const Ranks& ranks) const;

  SurfaceDistance surface_;
  Affine specimen_from_voxel_;
  std::vector<Channel> channels_;
  double diameter_um_;
  int threads_;
};

}  // namespace pellucid
