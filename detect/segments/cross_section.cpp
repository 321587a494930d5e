#include "detect/segments/cross_section.hpp"

namespace pellucid::detect {

CrossSection::CrossSection(const ChannelWindow& window, const Index3& reach)
    : window_(window),
      reach_(reach),
      widest_(std::ranges::max(reach)),
      lines_(2 * widest_ + 1),
      flags_(lines_.size() * lines_.size()) {}

template <class Takes>
void CrossSection::spread_from(Pixel from, const Takes& takes) {
  const Range slow = intersect({from.slow - 1, from.slow + 2}, slow_range_),
              fast = intersect({from.fast - 1, from.fast + 2}, fast_range_);
  for (Pixel to{static_cast<int>(slow.begin), 0}; to.slow < slow.end; ++to.slow) {
    for (to.fast = static_cast<int>(fast.begin); to.fast < fast.end; ++to.fast) {
      if (flag(to) != 0 || !takes(to)) continue;
      flag(to) = 1;
      flooded_.push_back(to);
    }
  }
}

bool CrossSection::closes(const Index3& crest, int normal, float neck) {
  for (const Pixel& pixel : flooded_) flag(pixel) = 0;
  crest_ = crest;
  slow_axis_ = normal == 0 ? 1 : 0;
  fast_axis_ = normal == 2 ? 1 : 2;
  fast_stride_ = fast_axis_ == 1 ? window_.values().width() : 1;
  const Box seen = intersect(around(crest, reach_), window_.seen());
  slow_range_ = {seen.begin[slow_axis_] - crest[slow_axis_], seen.end[slow_axis_] - crest[slow_axis_]};
  fast_range_ = {seen.begin[fast_axis_] - crest[fast_axis_], seen.end[fast_axis_] - crest[fast_axis_]};
  for (Index i = slow_range_.begin; i < slow_range_.end; ++i)
    lines_[i + widest_] =
        window_.row({crest[0] + (normal == 0 ? 0 : i), crest[1] + (normal == 0 ? i : 0), crest[2]});

  flooded_.assign(1, {});
  flag({}) = 1;
  const float top = value({});
  for (std::size_t i = 0; i < flooded_.size(); ++i) {
    if (is_last(flooded_[i]) || value(flooded_[i]) > top) return false;
    spread_from(flooded_[i], [&](const Pixel& to) { return value(to) >= neck; });
  }
  return true;
}

void CrossSection::paint(float edge, MaskBox& mask) {
  for (std::size_t i = 0; i < flooded_.size(); ++i) {  // NOLINT(modernize-loop-convert): it grows
    Index3 voxel = crest_;
    voxel[slow_axis_] += flooded_[i].slow;
    voxel[fast_axis_] += flooded_[i].fast;
    if (mask.box.contains(voxel)) mask[voxel] |= 1;
    const float here = value(flooded_[i]);
    spread_from(flooded_[i],
                [&](const Pixel& to) { return value(to) >= edge && value(to) <= here && !is_last(to); });
  }
}

}  // namespace pellucid::detect
