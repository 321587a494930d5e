#include "export/report/pictures.hpp"

#include "export/formats/pieces.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid::report {

Grid with_pixels(const Grid& grid, int normal, double pixel_um) {
  Grid result = grid;
  for (int axis = 0; axis < 3; ++axis) {
    if (axis == normal) continue;
    result.shape[axis] = std::max<Index>(std::llround(grid.extent_um()[axis] / pixel_um), 1);
    result.spacing_um[axis] = grid.extent_um()[axis] / static_cast<double>(result.shape[axis]);
    result.origin_um[axis] += (result.spacing_um[axis] - grid.spacing_um[axis]) / 2;
  }
  return result;
}

std::vector<float> floats_of(const OutputVolume& volume, const Box& box) {
  std::vector<std::byte> bytes = voxels_of(volume, volume.grid, box);
  return visit_voxel_type(volume.type, [&]<class T>(T /*zero*/) {
    const std::span<T> values = values_in<T>(bytes);
    return std::vector<float>(values.begin(), values.end());
  });
}

float quantile(std::vector<float>& values, double share) {
  std::erase_if(values, [](float value) { return !std::isfinite(value); });
  if (values.empty()) return 0;
  const auto place = values.begin() + static_cast<Index>(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, place);
  return *place;
}

std::array<float, 2> tissue_window(std::vector<float> values) {
  // Zero is what lies outside the image.
  std::erase(values, 0.0F);
  const float black = quantile(values, 0.02);
  return {black, std::max(std::min(quantile(values, 0.998), black + 1.8F * (quantile(values, 0.85) - black)),
                          black + 1e-6F)};
}

std::vector<std::uint8_t> to_grey(const std::vector<float>& intensities, const std::array<float, 2>& window) {
  const float scale = 255 / (window[1] - window[0]);
  std::vector<std::uint8_t> grey(intensities.size());
  std::ranges::transform(intensities, grey.begin(), [&](float value) {
    const float level = (value - window[0]) * scale;
    return level > 0 ? static_cast<std::uint8_t>(std::min(level, 255.0F)) : std::uint8_t{0};
  });
  return grey;
}

}  // namespace pellucid::report
