#include "detect/segments/texture.hpp"

#include "core/runtime/parallel.hpp"
#include "detect/blocks/scattered.hpp"

namespace pellucid::detect {
namespace {

/// Enough to meet tissue that fills a tenth of the stack.
constexpr Index3 kPatchShape{1, 192, 192};
constexpr Index kPatches = 32, kPixelStride = 3;
/// What is darker than this is a hole or lies outside, and is no texture.
constexpr float kDarkestTexture = -0.6F;
/// So many standard deviations lie between a normal distribution's median and this quantile.
constexpr double kDarkQuantile = 0.1, kDarkQuantileSigmas = 1.28;

std::vector<float> contrasts_in(const FilteredChannel& channel, const Box& patch, const Index3& step) {
  const Index z = patch.begin[0];
  ChannelWindow window(channel, patch, {}, {});
  window.move_to(z);
  const float tissue = channel.light(channel.law().lit_level());
  std::vector<float> contrasts;
  for (Index y = patch.begin[1] + step[1]; y < patch.end[1] - step[1]; y += kPixelStride) {
    for (Index x = patch.begin[2] + step[2]; x < patch.end[2] - step[2]; x += kPixelStride) {
      const float light = channel.light(window.background({z, y, x}));
      const float* const pixel = window.row({z, y, x});
      const Index down = step[1] * window.values().width();
      const float contrast =
          (pixel[0] + pixel[-step[2]] + pixel[step[2]] + pixel[-down] + pixel[down]) / 5 / light;
      if (light > tissue / 2 && contrast > kDarkestTexture) contrasts.push_back(contrast);
    }
  }
  return contrasts;
}

}  // namespace

double measure_texture(const FilteredChannel& channel, const Index3& step, const Context& context) {
  const Tiling patches{Box::of(channel.image().grid().shape), kPatchShape};
  const ScatteredOrder order(patches.count());
  std::vector<std::vector<float>> found(std::min(patches.count(), kPatches));
  parallel_for(std::ssize(found), context.threads, [&](Index i, int /*thread*/) {
    found[i] = contrasts_in(channel, patches.tile(order[i]), step);
  });
  std::vector<float> all;
  for (const std::vector<float>& part : found) all.insert(all.end(), part.begin(), part.end());
  if (all.empty()) return 0;
  std::ranges::sort(all);
  const auto dark = static_cast<std::size_t>(kDarkQuantile * static_cast<double>(all.size()));
  return (all[all.size() / 2] - all[dark]) / kDarkQuantileSigmas;
}

}  // namespace pellucid::detect
