#pragma once

#include "detect/segments/filtered_channel.hpp"

namespace pellucid::detect {

/// The pixels around a crest in one plane of the axes, as far as they are flooded.
class CrossSection {
 public:
  /// `reach` is at most the window's.
  CrossSection(const ChannelWindow& window, const Index3& reach);

  /// Floods the plane across the axis `normal` down to `neck`. False if that leads to a higher crest, or as
  /// far as the reach.
  bool closes(const Index3& crest, int normal, float neck);
  /// Floods on downhill to `edge`, and marks all that is flooded.
  void paint(float edge, MaskBox& mask);

 private:
  /// From the crest, along the plane's slower axis and its faster one.
  struct Pixel {
    int slow, fast;
  };

  float value(const Pixel& pixel) const { return lines_[pixel.slow + widest_][pixel.fast * fast_stride_]; }
  std::uint8_t& flag(const Pixel& pixel) {
    return flags_[(pixel.slow + widest_) * (2 * widest_ + 1) + pixel.fast + widest_];
  }
  bool is_last(const Pixel& pixel) const {
    return std::abs(pixel.slow) == reach_[slow_axis_] || std::abs(pixel.fast) == reach_[fast_axis_];
  }
  /// Floods each neighbour that `takes` wants.
  template <class Takes>
  void spread_from(Pixel from, const Takes& takes);

  const ChannelWindow& window_;
  Index3 reach_, crest_{};
  Index widest_;
  int slow_axis_ = 0, fast_axis_ = 0;
  Index fast_stride_ = 1;
  Range slow_range_, fast_range_;    ///< within the reach and the image
  std::vector<const float*> lines_;  ///< for each slow place: where the fast one is zero
  std::vector<std::uint8_t> flags_;
  std::vector<Pixel> flooded_;
};

}  // namespace pellucid::detect
