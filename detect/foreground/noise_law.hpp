#pragma once

#include <optional>

#include "detect/foreground/noise_samples.hpp"

namespace pellucid::detect {

/// What has under this share of the tissue's light lies outside it.
inline constexpr float kOutsideShare = 0.4F;

/// How a channel's noise follows its brightness. One law holds for the whole channel, and it is measured at a
/// finer scale than cells have. So a cell's score does not depend on how many others lie around it.
class NoiseLaw {
 public:
  /// `bin` is the background's. Not collective, but the same on every rank.
  NoiseLaw(const BinnedImage& image, const Index3& bin, const Context& context);

  /// Of one voxel on this background.
  float variance(float background) const;
  /// What a cell of this brightness adds to that.
  float added_variance(float brightness) const { return correlation_ * gain_ * std::max(brightness, 0.0F); }
  /// The least that it is on any background.
  float quietest() const { return quietest_; }
  /// The part of a background that is light and not the camera's offset, as the growth of the noise shows.
  /// Zero if the noise does not grow.
  float light(float background) const;
  /// The same, but where the noise shows no offset, or one below zero, there is taken to be none.
  float light_or_level(float background) const { return std::max(background - std::max(dark_, 0.0F), 0.0F); }
  /// The tissue's usual background, also if most of the stack lies outside it.
  float lit_level() const { return lit_level_; }
  /// Whether a level is as dark against this tissue as what lies outside it.
  bool is_far_darker(float level, float tissue) const;
  /// Whether a background is too dark to be tissue.
  bool is_outside(float background) const { return light(background) < light(tissue_level_) / 2; }
  /// Within a few diameters of a body, peaks under this share of its response are its own processes. It is
  /// zero unless the channel is full of fine structure.
  float glare() const { return glare_; }
  /// Set if a zero between two voxels as bright as this cannot be a measurement.
  std::optional<float> never_zero_above() const { return never_zero_above_; }

  /// With a warning if the law is not to be trusted.
  void announce(const Log& log) const;

  /// Windows of about one brightness.
  struct Step {
    float level, variance;
    Index windows;
  };

 private:
  /// Returns the step of the usual tissue.
  Step fit_light(const std::vector<NoiseWindow>& windows, const std::vector<NoiseWindow>& tissue);
  /// Cells' edges may pass for noise, so the law is fitted again without them, if enough is left.
  void leave_out_edges(std::vector<NoiseWindow> windows, const std::vector<NoiseWindow>& tissue);
  void find_lit_level(std::vector<NoiseWindow> windows);
  void fit_correlation(const std::vector<NoiseWindow>& tissue);

  std::vector<Step> by_background_;
  float rounding_ = 0;  ///< the variance that rounding to whole numbers adds
  float least_variance_ = 0, quietest_ = 0;
  float gain_ = 0;  ///< the variance that one unit of light adds
  float tissue_level_ = 0, lit_level_ = 0;
  float dark_ = 0;         ///< the level of no light
  float correlation_ = 1;  ///< what noise that neighbouring pixels share multiplies the variance by
  float glare_ = 0;
  std::optional<float> never_zero_above_;
};

}  // namespace pellucid::detect
