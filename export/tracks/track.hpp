#pragma once

#include "export/tracks/track_line.hpp"
#include "export/tracks/track_request.hpp"

namespace pellucid::tracks {

/// Depths are in the specimen's µm, along the track from the brain's surface.
struct TrackPlace {
  double depth_um;
  Real3 voxel;  ///< of the track's channel
  Real3 atlas_um;
  Site site;
  double uncertainty_um;  ///< of the registration and the fit together
};

/// A stretch that lies in one structure, or between two.
struct Passage {
  Site site;
  double entry_um, exit_um;
};

/// A probe's way through a registered brain.
class Track {
 public:
  /// `registration` is the specimen's own, and must outlive this. Throws InputError if there is no such way.
  Track(const Registration& registration, const TrackRequest& request, const Context& context);

  /// Of the tip.
  double depth_um() const { return depth_um_; }
  /// A length in the specimen over the same in the living brain, and what it was taken from.
  double tissue_scale() const { return tissue_scale_; }
  std::string_view scale_source() const { return scale_source_; }
  /// The root mean square of the points' distances from the fit.
  double scatter_um() const { return scatter_um_; }

  /// At any depth, also above the surface.
  TrackPlace at(double depth_um) const;
  /// From the surface to the tip.
  const std::vector<Passage>& passages() const { return passages_; }
  /// One for each recording site, from the tip's upwards. Their uncertainty holds that of the scale.
  std::vector<TrackPlace> sites() const;

 private:
  /// In the channel's µm, a step apart, from one end of the line through the other and out of the stack.
  std::vector<Real3> way_from(const TrackLine& line, bool first) const;
  Real3 in_atlas(const Real3& um) const;
  /// The number of steps up to the last one in the brain.
  Index steps_to_surface(const std::vector<Real3>& way) const;
  bool tip_is_first(const TrackLine& line, std::span<const WeightedPoint> clicks) const;
  void measure_fit(const TrackLine& line, std::span<const WeightedPoint> points, bool are_clicks);
  void find_passages();
  void doubt_ends(const std::string& key, const TrackLine& line, bool first, const Log& log) const;
  void choose_scale(const std::string& key, const Log& log);

  const Registration& registration_;
  TrackSettings settings_;
  Grid stack_;
  Affine specimen_from_stack_;
  std::vector<Real3> way_;  ///< from the tip
  double depth_um_ = 0, tissue_scale_ = 1, scatter_um_ = 0, fit_error_um_ = 0;
  std::string_view scale_source_;
  std::vector<Passage> passages_;
};

}  // namespace pellucid::tracks
