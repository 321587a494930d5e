#include "ingest/tiles/placing/seams.hpp"

#include "core/geometry/boxes.hpp"
#include "core/quantile.hpp"

namespace pellucid::tiles {
namespace {

/// In voxels. By more, a cell on the seam may be cut or seen twice.
constexpr double kMostResidual = 2;
/// A seam's residual is that which this share of its samples stay under, so that one bubble does not decide.
constexpr double kResidualShare = 0.75;
constexpr Index kPicturedSeams = 6;
/// Half of a picture's pixels, across the seam and along it.
constexpr Index kPictureReachAcross = 48, kPictureReachAlong = 96;

/// An edge fixes no shift along itself, so a miss counts by how well it is known.
double distance_from(const Mosaic& mosaic, const Link& link) {
  const ShiftSample& sample = link.sample;
  const Real3 from = mosaic.corner(link.tiles[0], sample.plane),
              to = mosaic.corner(link.tiles[1], sample.plane - sample.shift[0]);
  Real3 miss{};
  for (int axis = 0; axis < 3; ++axis)
    miss[axis] = (sample.shift[axis] - (to[axis] - from[axis])) / (1 + sample.variance[axis]);
  return std::hypot(miss[0], miss[1], miss[2]);
}

void picture_seam(const SeamEvidence& evidence, std::span<const VolumeSource* const> stacks,
                  const Mosaic& mosaic, Seam& seam) {
  const Match& richest = *std::ranges::max_element(
      evidence.matches, {}, [](const Match& match) { return match.structure[0] + match.structure[1]; });
  const Index z = richest.centre[0] + mosaic.origin(seam.tiles[0], 0)[0];
  const Box shared = intersect(mosaic.cover(seam.tiles[0], z), mosaic.cover(seam.tiles[1], z));
  if (shared.empty()) return;
  const int across = evidence.pair.across;
  Index3 centre = shifted(around(richest.centre, {}), mosaic.origin(seam.tiles[0], z)).begin, reach{};
  centre[across] = middle_of_part(shared.along(across), 1, 0);
  reach[across] = kPictureReachAcross;
  reach[3 - across] = kPictureReachAlong;
  const Box shown = intersect(shared, around(centre, reach));
  if (shown.empty()) return;
  std::array<cv::Mat1f, 2> views;
  std::vector<double> values;
  for (const int side : {0, 1}) {
    views[side] = read_block(*stacks[seam.tiles[side]],
                             shifted(shown, opposite(mosaic.origin(seam.tiles[side], z))))[0];
    values.insert(values.end(), views[side].begin(), views[side].end());
  }
  // One scale for both, so that a blank tile looks blank.
  const double black = quantile_of(values, 0.005), white = quantile_of(values, 0.995);
  const double scale = white > black ? 255 / (white - black) : 0;
  for (const int side : {0, 1}) {
    cv::Mat1b grey;
    views[side].convertTo(grey, CV_8U, scale, -scale * black);
    seam.pictures[side].assign(grey.begin(), grey.end());
  }
  seam.picture_columns = shown.shape()[2];
}

}  // namespace

std::vector<Link> SeamEvidence::links_of(const Match& match) const {
  std::vector<Link> links;
  links.reserve(match.samples.size());
  for (const ShiftSample& sample : match.samples) links.push_back({pair.tiles, sample});
  return links;
}

bool SeamEvidence::is_settled() const {
  // In voxels: a deviation that is precise, and a spread of the samples that may be drift.
  constexpr double kPrecise = 0.1, kMostSpread = 0.6;
  if (!is_sure() || std::ranges::any_of(matches, [](const Match& match) {
        return !match.is_sure && match.shows_something();
      }))
    return false;
  for (int axis = 0; axis < 3; ++axis) {
    double information = 0, least = INFINITY, most = -least;
    for (const Match& match : matches) {
      for (const ShiftSample& sample : match.samples) {
        information += 1 / sample.variance[axis];
        least = std::min(least, sample.shift[axis]);
        most = std::max(most, sample.shift[axis]);
      }
    }
    if (information * kPrecise * kPrecise < 1 || most - least > kMostSpread) return false;
  }
  return true;
}

Seam judge_seam(const SeamEvidence& evidence, const Mosaic& mosaic) {
  std::vector<double> distances, correlations;
  Index matched = 0, unmatched = 0, one_sided = 0;
  for (const Match& match : evidence.matches) {
    for (const Link& link : evidence.links_of(match)) {
      distances.push_back(distance_from(mosaic, link));
      correlations.push_back(link.sample.correlation);
    }
    const auto [least, most] = std::minmax(match.structure[0], match.structure[1]);
    if (!match.samples.empty()) {
      ++matched;
    } else if (least > kPlainStructure) {
      ++unmatched;
    } else if (least < kNoStructure && most > kPlainStructure) {
      ++one_sided;
    }
  }
  Seam seam{.tiles = evidence.pair.tiles,
            .residual = quantile_of(distances, kResidualShare),
            .correlation = quantile_of(correlations, 0.5)};
  if (unmatched > matched) {
    seam.state = Seam::State::kUnmatched;
  } else if (matched > 0) {
    seam.state = seam.residual > kMostResidual ? Seam::State::kOff : Seam::State::kMatched;
  } else if (2 * one_sided > std::ssize(evidence.matches)) {
    seam.state = Seam::State::kOneSided;
  }
  return seam;
}

void picture_worst_seams(std::span<const SeamEvidence> evidence, std::span<const VolumeSource* const> stacks,
                         Mosaic& mosaic) {
  std::vector<Index> order = mosaic.worst_seams();
  order.resize(std::min(std::ssize(order), kPicturedSeams));
  for (const Index i : order) picture_seam(evidence[i], stacks, mosaic, mosaic.seams[i]);
}

}  // namespace pellucid::tiles
