#include "scene.hpp"

#include <cstring>
#include <random>

#include "store/transform/trilinear.hpp"
#include "support/support.hpp"

namespace pellucid::testing {

void Scene::add_ball(const Real3& centre, const CellSize& size, float brightness) {
  Real3 radius = size.along_axes();
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    radius[axis] /= 2 * grid.spacing_um[axis];
    box.begin[axis] = std::llround(centre[axis] - 1.5 * radius[axis]) - 1;
    box.end[axis] = std::llround(centre[axis] + 1.5 * radius[axis]) + 2;
  }
  for_each_voxel(intersect(box, Box::of(grid.shape)), [&](const Index3& voxel) {
    Real3 offset = to_real(voxel);
    for (int axis = 0; axis < 3; ++axis) offset[axis] = (offset[axis] - centre[axis]) / radius[axis];
    const double inside = (1 - std::tanh(5 * (distance_between(offset, {}) - 1))) / 2;
    at(voxel) = std::max(at(voxel), kTissue + brightness * static_cast<float>(inside));
  });
}

void Scene::add_tube(const Real3& from, const Real3& to, double diameter_um, float brightness) {
  const Index steps = std::llround(2 * distance_between(from, to));
  for (Index step = 0; step <= steps; ++step) {
    Real3 centre = from;
    for (int axis = 0; axis < 3; ++axis)
      centre[axis] += (to[axis] - from[axis]) * static_cast<double>(step) / static_cast<double>(steps);
    add_ball(centre, {diameter_um, diameter_um}, brightness);
  }
}

void Scene::add_noise(float sigma, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> noise(0, sigma);
  for (float& value : values) value += noise(random);
}

void Scene::count_photons(unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> noise;
  for (float& value : values) value += std::sqrt(value) * noise(random);
}

detect::BoxSource Scene::source() const {
  const auto read = [this](const Box& box, std::span<std::byte> bytes) {
    for_each_voxel({box.begin, {box.end[0], box.end[1], box.begin[2] + 1}}, [&](const Index3& first) {
      std::memcpy(&bytes[box.offset(first) * sizeof(float)], &values[Box::of(grid.shape).offset(first)],
                  box.shape()[2] * sizeof(float));
    });
  };
  return {.raw = grid, .type = VoxelType::kFloat32, .slab_planes = 5, .read = read};
}

std::vector<DetectedCell> Scene::cells(const CellSize& size, const Scene* background) const {
  detect::Search search{source(), size, detect::SearchArea(Box::of(grid.shape))};
  if (background != nullptr)
    search.autofluorescence.emplace(background->source(), grid.um_from_index(), size.diameter_um);
  std::vector<DetectedCell> found = cells_of(search, test_context());
  std::erase_if(found, [](const DetectedCell& peak) { return peak.score < kDefaultThreshold; });
  return found;
}

std::vector<DetectedCell> cells_of(const detect::Search& search, const Context& context) {
  std::vector<DetectedCell> found;
  detect::stream_cells(search, context, [&](std::span<const CellCandidate> candidates) {
    std::ranges::transform(candidates, std::back_inserter(found), &CellCandidate::cell);
  });
  return found;
}

}  // namespace pellucid::testing
