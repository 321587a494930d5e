#pragma once

#include "detect/foreground/foreground.hpp"
#include "detect/segments/settings.hpp"

namespace pellucid::detect {

/// What signal must exceed: the larger of so many times the noise, and this share of the background's light.
struct Bar {
  float sigmas = 0, contrast = 0;
};

/// A channel in voxels that suit a look, with its filter and its law of noise.
class FilteredChannel {
 public:
  /// Measures the noise.
  FilteredChannel(BoxSource source, const Look& look, const Context& context);

  const Look& look() const { return look_; }
  const BinnedImage& image() const { return image_; }
  const ForegroundFilter& filter() const { return filter_; }
  const NoiseLaw& law() const { return law_; }

  /// So many widths in voxels, rounded up.
  Index3 voxels_across(double widths) const;
  /// The standard deviation of the smoothed image on this background.
  float noise(float background) const { return noise_gain_ * std::sqrt(law_.variance(background)); }
  /// What a contrast is a share of: the background less the camera's offset. It is no less than the
  /// darkest tissue's, nor than the noise.
  float light(float background) const;
  /// In grey values over this background.
  float height_of(const Bar& bar, float background) const;

 private:
  Look look_;
  BinnedImage image_;
  ForegroundFilter filter_;
  NoiseLaw law_;
  float noise_gain_, least_light_;
};

/// A box of a channel without its background, as a window of planes moves through it.
class ChannelWindow {
 public:
  struct Reach {
    Index3 values{};       ///< how far around the box they are right
    bool surface = false;  ///< whether `is_at_surface` is asked
  };

  ChannelWindow(const FilteredChannel& channel, const Box& box, const Reach& reach, const Bar& bar);
  static Index bytes(const FilteredChannel& channel, const Index3& shape, const Reach& reach);

  /// Makes the values ready within reach of this plane, and all else within it. Planes must ascend.
  void move_to(Index z);

  const PlaneRing& values() const { return foreground_.smoothed(); }
  /// The part of the image that they cover.
  const Box& seen() const { return seen_; }
  float background(const Index3& voxel) const {
    return backgrounds_.at(tile_holding(voxel, channel_.filter().bin));
  }
  /// The values along a row, from this voxel on.
  const float* row(const Index3& first) const {
    return values().plane(first[0]) + values().offset(first[1], first[2]);
  }
  float contrast(const Index3& voxel) const { return *row(voxel) / channel_.light(background(voxel)); }
  /// Whether the voxel lies in the tissue's outermost layer, where antibodies and pigment gather and the
  /// meninges are full of lines.
  bool is_at_surface(const Index3& voxel) const;
  /// The bar along a row, from this voxel on.
  const float* bar(const Index3& first) const {
    return bars_.plane(0) + bars_.offset(first[1] / channel_.filter().bin[1], first[2]);
  }

 private:
  void settle_background(Index z, cv::Mat_<float>& bins);

  /// Of the image, over a few pixels.
  float level_at(const Index3& voxel) const;

  const FilteredChannel& channel_;
  Index lead_;  ///< how many planes are ready after the current one
  std::vector<std::array<Index3, 2>>
      outward_;  ///< in each direction, the steps to two places beyond a surface
  Bar bar_;
  Box seen_;
  PlaneRing backgrounds_;  ///< in bins
  PlaneRing bars_;         ///< of one plane: a row for each row of bins
  cv::Mat_<float> brightest_, darkest_;
  Foreground foreground_;
};

}  // namespace pellucid::detect
