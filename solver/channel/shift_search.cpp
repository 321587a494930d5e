#include "solver/channel/shift_search.hpp"

#include "core/runtime/parallel.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

double search_reach_um(const Grid& channel, const Grid& specimen, int axis) {
  constexpr double kGiveOrTake = 0.2;
  const auto [shorter, longer] = std::minmax({channel.extent_um()[axis], specimen.extent_um()[axis]});
  return (longer - shorter) / 2 + kGiveOrTake * shorter;
}

/// ∇f / √(|∇f|² + its mean): the direction of each edge, and next to nothing where there is none.
std::array<std::vector<float>, 3> edge_directions(const Field& image, const Field& inside) {
  std::array<std::vector<float>, 3> n;
  std::vector<float> squares(voxel_count(image.shape()));
  double typical = 1e-20;
  for (int a = 0; a < 3; ++a) {
    n[a] = product(AxisFilter::slope(image.engine(), a, image.shape()[a], 1)(image), inside).download();
    for (std::size_t i = 0; i < squares.size(); ++i) squares[i] += n[a][i] * n[a][i];
  }
  for (const float square : squares) typical += square;
  typical /= std::max(sum(inside), 1.0);
  for (std::vector<float>& component : n) {
    for (std::size_t i = 0; i < squares.size(); ++i)
      component[i] /= static_cast<float>(std::sqrt(squares[i] + typical));
  }
  return n;
}

}  // namespace

double shift_search_work(const Grid& channel, const Grid& specimen, double voxel_um) {
  double work = 1;
  for (int axis = 0; axis < 3; ++axis)
    work *= (1 + channel.extent_um()[axis] / voxel_um) *
            (1 + 2 * search_reach_um(channel, specimen, axis) / voxel_um);
  return work;
}

std::vector<Affine> promising_shifts(const ImagePair& pair, const Affine& assumed, int threads) {
  constexpr std::size_t kShiftsKept = 4;
  const Volume& channel = pair.channel();
  // The specimen goes on the channel's voxels, with room for every shift.
  Grid wide = channel.grid;
  Index3 reach{}, shifts{};
  for (int axis = 0; axis < 3; ++axis) {
    reach[axis] =
        std::llround(search_reach_um(channel.grid, pair.specimen().grid, axis) / wide.spacing_um[axis]);
    shifts[axis] = 2 * reach[axis] + 1;
    wide.shape[axis] += 2 * reach[axis];
    wide.origin_um[axis] -= static_cast<double>(reach[axis]) * wide.spacing_um[axis];
  }
  const AffineSamples specimen = pair.specimen().sampled(wide, assumed * channel.space_from_grid);
  const auto s = edge_directions(specimen.values[0], specimen.inside);
  const auto c = edge_directions(channel.values, Field(channel.values.engine(), channel.grid.shape, 1));

  // Σ (c·s)² - ⅓ |c|² |s|², which is zero on average for unrelated edges.
  const Box tried = Box::of(shifts), own = Box::of(channel.grid.shape);
  std::vector<float> scores(tried.count());
  parallel_for(shifts[0] * shifts[1], threads, [&](Index row, int /*thread*/) {
    float* score = &scores[row * shifts[2]];
    for_each_voxel(own, [&](const Index3& i) {
      const Index at = own.offset(i);
      const float cz = c[0][at], cy = c[1][at], cx = c[2][at], third = (cz * cz + cy * cy + cx * cx) / 3;
      const Index first = Box::of(wide.shape).offset({i[0] + row / shifts[1], i[1] + row % shifts[1], i[2]});
      const float *sz = &s[0][first], *sy = &s[1][first], *sx = &s[2][first];
#pragma omp simd
      for (Index x = 0; x < shifts[2]; ++x) {
        const float along = cz * sz[x] + cy * sy[x] + cx * sx[x];
        score[x] += along * along - third * (sz[x] * sz[x] + sy[x] * sy[x] + sx[x] * sx[x]);
      }
    });
  });

  std::vector<std::pair<float, Index3>> peaks;
  for_each_voxel(tried, [&](const Index3& i) {
    bool highest = true;
    for_each_voxel(
        intersect(tried, {{i[0] - 1, i[1] - 1, i[2] - 1}, {i[0] + 2, i[1] + 2, i[2] + 2}}),
        [&](const Index3& j) { highest = highest && scores[tried.offset(j)] <= scores[tried.offset(i)]; });
    if (highest) peaks.emplace_back(scores[tried.offset(i)], i);
  });
  std::ranges::sort(peaks, std::greater());
  peaks.resize(std::min(peaks.size(), kShiftsKept));
  std::vector<Affine> maps;
  for (const auto& [score, at] : peaks) {
    Real3 shift{};
    for (int axis = 0; axis < 3; ++axis)
      shift[axis] = static_cast<double>(at[axis] - reach[axis]) * wide.spacing_um[axis];
    maps.push_back(assumed * Affine::translation(shift));
  }
  return maps;
}

}  // namespace pellucid
