#include "export/volumes/blur.hpp"

#include <numeric>

namespace pellucid {

std::vector<float> gaussian_weights(double sigma) {
  if (sigma < 0.3) return {1};
  const auto radius = static_cast<Index>(std::ceil(2.5 * sigma));
  std::vector<float> weights;
  for (Index i = -radius; i <= radius; ++i) {
    weights.push_back(static_cast<float>(std::exp(-0.5 * std::pow(static_cast<double>(i) / sigma, 2))));
  }
  const float sum = std::reduce(weights.begin(), weights.end());
  for (float& weight : weights) weight /= sum;
  return weights;
}

Window<float> blurred(const Window<float>& source, int axis, Range kept, const std::vector<float>& weights) {
  Window<float> result{source.box, {}};
  result.box.begin[axis] = kept.begin;
  result.box.end[axis] = kept.end;
  result.values.resize(result.box.count());
  const Index radius = std::ssize(weights) / 2;
  const Index width = result.box.shape()[2];
  const auto inside = [&](Index i) {
    return std::clamp(i, source.box.begin[axis], source.box.end[axis] - 1);
  };
  std::vector<float> line(axis == 2 ? width + 2 * radius : 0);
  Box row_starts = result.box;
  row_starts.end[2] = row_starts.begin[2] + 1;
  for_each_voxel(row_starts, [&](const Index3& start) {
    const float* row = axis == 2 ? &source.at({start[0], start[1], source.box.begin[2]}) : nullptr;
    for (Index i = 0; i < std::ssize(line); ++i)
      line[i] = row[inside(kept.begin - radius + i) - source.box.begin[2]];
    float* to = &result.values[result.box.offset(start)];
    for (Index tap = 0; tap < std::ssize(weights); ++tap) {
      Index3 neighbour = start;
      neighbour[axis] = inside(start[axis] + tap - radius);
      const float* from = axis == 2 ? &line[tap] : &source.at(neighbour);
      const float weight = weights[tap];
#pragma omp simd
      for (Index x = 0; x < width; ++x) to[x] += weight * from[x];
    }
  });
  return result;
}

}  // namespace pellucid
