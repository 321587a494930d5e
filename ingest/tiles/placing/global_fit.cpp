#include "ingest/tiles/placing/global_fit.hpp"

#include <set>

namespace pellucid::tiles {
namespace {

/// How far a tile lies from the stage's model, in voxels, until the links show it; and how wrong a stage's
/// pitch is.
constexpr double kUsualStageScatter = 3, kPitchDeviation = 0.05;
/// Pixels of drift from one knot to the next, and of its change there.
constexpr double kDriftDeviation = 3, kBendDeviation = 1;
/// A link that misses by more than the tolerance, in voxels, soon loses its weight. That starts wide, when
/// all is where the stage says, and is halved for each fit: so of two links that contradict each other, the
/// one nearer the stage wins.
constexpr double kLastTolerance = 1;
constexpr int kHalvings = 7;

}  // namespace

GlobalFit::GlobalFit(std::span<const Real3> stated, Index depth, Index knots, std::span<const Link> links)
    : stated_(stated.begin(), stated.end()), depth_(depth), knots_(knots) {
  for (int axis = 0; axis < 3; ++axis) unknowns_[axis].resize(std::ssize(stated_) * knots_of(axis) + 2);
  std::vector<double> distrust(links.size());
  for (int halvings_left = kHalvings; halvings_left >= -1; --halvings_left) {
    const double tolerance = std::ldexp(kLastTolerance, std::max(halvings_left, 0));
    std::ranges::transform(links, distrust.begin(), [&](const Link& link) {
      const Real3 miss = residual(link);
      double factor = 1;
      for (int axis = 0; axis < 3; ++axis)
        factor += miss[axis] * miss[axis] / (tolerance * tolerance + 4 * link.sample.variance[axis]);
      return factor;
    });
    for (int axis = 0; axis < 3; ++axis)
      solve(axis, links, distrust,
            halvings_left == kHalvings ? kUsualStageScatter : scatter_of_stage(axis, links));
  }
}

GlobalFit::Terms GlobalFit::step_at(int axis, Index tile, double plane, double sign) const {
  const Index knots = knots_of(axis);
  if (knots == 1) return {{tile, sign}};
  const double at =
      std::clamp(plane / static_cast<double>(depth_ - 1), 0.0, 1.0) * static_cast<double>(knots - 1);
  const Index knot = std::min(static_cast<Index>(at), knots - 2);
  return {{tile * knots + knot, sign * (knot + 1 - at)}, {tile * knots + knot + 1, sign * (at - knot)}};
}

GlobalFit::Terms GlobalFit::step_between(int axis, const Link& link) const {
  Terms terms = step_at(axis, link.tiles[1], link.sample.plane - link.sample.shift[0]);
  std::ranges::copy(step_at(axis, link.tiles[0], link.sample.plane, -1), std::back_inserter(terms));
  return terms;
}

GlobalFit::Terms GlobalFit::stage_step(int axis, Index tile, double sign) const {
  const Index first = std::ssize(unknowns_[axis]) - 2;
  return {{first, sign * (stated_[tile][1] - stated_[0][1])},
          {first + 1, sign * (stated_[tile][2] - stated_[0][2])}};
}

double GlobalFit::stated_miss(int axis, const Link& link) const {
  return link.sample.shift[axis] - (stated_[link.tiles[1]][axis] - stated_[link.tiles[0]][axis]);
}

GlobalFit::Terms GlobalFit::from_stage(int axis, Index tile) const {
  const Index knots = knots_of(axis);
  Terms terms = stage_step(axis, tile, -1);
  for (Index knot = tile * knots; knot < (tile + 1) * knots; ++knot)
    terms.push_back({knot, 1.0 / static_cast<double>(knots)});
  return terms;
}

double GlobalFit::scatter_of_stage(int axis, std::span<const Link> links) const {
  std::set<Index> linked;
  for (const Link& link : links) linked.insert(link.tiles.begin(), link.tiles.end());
  double squares = kUsualStageScatter * kUsualStageScatter;
  for (const Index tile : linked) squares += std::pow(evaluate(from_stage(axis, tile), unknowns_[axis]), 2);
  // The model has three unknowns.
  return std::sqrt(squares / static_cast<double>(std::max<Index>(std::ssize(linked) - 3, 0) + 1));
}

void GlobalFit::solve(int axis, std::span<const Link> links, std::span<const double> distrust,
                      double stage_deviation) {
  const Index count = std::ssize(unknowns_[axis]), knots = knots_of(axis);
  SparseFit fit(count);
  for (std::size_t i = 0; i < links.size(); ++i)
    fit.ask(step_between(axis, links[i]), stated_miss(axis, links[i]),
            distrust[i] * std::sqrt(links[i].sample.variance[axis]));
  for (Index tile = 0; tile < std::ssize(stated_); ++tile) {
    for (Index knot = tile * knots; knot < (tile + 1) * knots; ++knot) {
      if (knot > tile * knots) fit.ask({{knot, 1}, {knot - 1, -1}}, 0, kDriftDeviation);
      if (knot > tile * knots + 1) fit.ask({{knot, 1}, {knot - 1, -2}, {knot - 2, 1}}, 0, kBendDeviation);
    }
    fit.ask(from_stage(axis, tile), 0, stage_deviation);
  }
  for (const Index pitch : {count - 2, count - 1}) fit.ask({{pitch, 1}}, 0, kPitchDeviation);
  unknowns_[axis] = fit.solve();
}

Real3 GlobalFit::corner(Index tile, double plane) const {
  Real3 corner = stated_[tile];
  for (int axis = 0; axis < 3; ++axis) corner[axis] += evaluate(step_at(axis, tile, plane), unknowns_[axis]);
  return corner;
}

Real3 GlobalFit::residual(const Link& link) const {
  Real3 miss{};
  for (int axis = 0; axis < 3; ++axis)
    miss[axis] = stated_miss(axis, link) - evaluate(step_between(axis, link), unknowns_[axis]);
  return miss;
}

Real3 GlobalFit::departure(const Link& link) const {
  Real3 miss{};
  for (int axis = 0; axis < 3; ++axis) {
    miss[axis] = stated_miss(axis, link) - evaluate(stage_step(axis, link.tiles[1]), unknowns_[axis]) +
                 evaluate(stage_step(axis, link.tiles[0]), unknowns_[axis]);
  }
  return miss;
}

Real2 GlobalFit::pitch_ratio() const { return {1 + unknowns_[1].end()[-2], 1 + unknowns_[2].back()}; }

}  // namespace pellucid::tiles
