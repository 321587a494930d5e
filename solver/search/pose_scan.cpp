#include "solver/search/pose_scan.hpp"

#include <numbers>

#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/search/edges.hpp"

namespace pellucid {
namespace {

/// A uniform rod ends √3 standard deviations from its centre.
constexpr double kLengthPerDeviation = 2 * std::numbers::sqrt3;
/// Edges are pooled over this many steps of the shifts, so that they still meet at the nearest pose tried.
constexpr double kPooling = 0.55;
/// The view must hold this share of the most of a contained structure that it could.
constexpr double kLeastContained = 0.25;

/// The specimen's edges at `voxel_um`, pooled onto voxels of `step_um`.
std::pair<Fields, Grid> pooled_edges(const Volume& specimen, const Field& usable, double voxel_um,
                                     double step_um) {
  const Grid fine = no_finer_than(specimen.grid, voxel_um), coarse = no_finer_than(fine, step_um);
  const auto shrunk = [&](const Field& field) {
    return resampled(field, specimen.grid, fine, Boundary::kIgnored);
  };
  return {pooled(edges_of(shrunk(specimen.values), shrunk(usable), fine), fine, coarse, Boundary::kIgnored),
          coarse};
}

Spread spread_um(const Field& weight, const Affine& space_from_index) {
  const Spread voxels = spread(weight);
  return {voxels.total, space_from_index(voxels.centre), multiply(space_from_index.linear, voxels.deviation)};
}

}  // namespace

Fields pooled(const Fields& fields, const Grid& from, const Grid& to, Boundary boundary) {
  const double sigma_um = kPooling * std::cbrt(to.voxel_volume_um3());
  if (fields.empty()) return {};
  return Resampler(fields[0].engine(), from, to, {sigma_um, sigma_um, sigma_um}, boundary)(fields);
}

Spread spread_of_edges(const Volume& specimen, const Field& usable, double voxel_um) {
  const auto [edges, grid] = pooled_edges(specimen, usable, voxel_um, 2 * voxel_um);
  return spread_um(edge_product(edges, edges), specimen.space_from_grid * grid.um_from_index());
}

PoseScan::PoseScan(const SearchTarget& target, const Volume& specimen, const Field& usable, double size,
                   double step_um)
    : target_(target), size_(size), step_um_(step_um) {
  Grid grid;
  std::tie(edges_, grid) = pooled_edges(specimen, usable, size * target.grid.spacing_um[0], size * step_um);
  const Affine specimen_from_index = specimen.space_from_grid * grid.um_from_index();
  index_from_specimen_ = specimen_from_index.inverse();
  const Spread where = spread_um(edge_product(edges_, edges_), specimen_from_index);
  centre_um_ = where.centre;
  deviation_um_ = where.deviation;
}

const PoseScan::Frame& PoseScan::frame_for(const Matrix3& rotation) {
  // What sticks out of the atlas wraps around, and adds no more than noise.
  const Real3 deviation_um = Orientation::nearest(rotation).to_anatomical(deviation_um_);
  Grid grid{{}, {step_um_, step_um_, step_um_}};
  for (int axis = 0; axis < 3; ++axis) {
    const double atlas_um = target_.grid.extent_um()[axis];
    const double length_um =
        std::clamp(kLengthPerDeviation * deviation_um[axis] / size_, atlas_um, 2 * atlas_um);
    grid.shape[axis] = 4 * quick_size(std::llround(length_um / step_um_ / 4));
    grid.origin_um[axis] = target_.centre_um[axis] - static_cast<double>(grid.shape[axis] - 1) / 2 * step_um_;
  }
  if (!frames_.contains(grid.shape)) {
    Fourier fourier(edges_[0].engine(), grid.shape);
    Spectrum edges = fourier.forward(pooled(target_.edges, target_.grid, grid, Boundary::kZero));
    Spectrum contained = fourier.forward(pooled(target_.contained, target_.grid, grid, Boundary::kZero));
    frames_.emplace(grid.shape, Frame{grid, std::move(fourier), std::move(edges), std::move(contained)});
  }
  return frames_.at(grid.shape);
}

ManyAffineSamples PoseScan::edges_on(const Grid& grid, std::span<const Affine> maps) const {
  std::vector<Affine> index_maps;
  std::vector<Matrix3> rotations;
  for (const Affine& map : maps) {
    const double shrink = 1 / size_of(map);
    index_maps.push_back(index_from_specimen_ * map * grid.um_from_index());
    rotations.push_back((map * Affine::scaling({shrink, shrink, shrink})).linear);
  }
  ManyAffineSamples samples = sample_affine(edges_, index_maps, grid.shape);
  turn(samples.values, rotations, samples.inside);
  return samples;
}

std::vector<Candidate> PoseScan::best_shifts(const std::vector<Matrix3>& rotations) {
  // Poses that share a frame are tried together, up to about what a CPU's cache holds.
  constexpr Index kVoxelsAtOnce = 150'000;
  std::map<const Frame*, std::vector<std::size_t>> places;
  std::vector<const Frame*> frames;  // in an order that is the same on every rank
  for (std::size_t k = 0; k < rotations.size(); ++k) {
    const Frame* frame = &frame_for(rotations[k]);
    if (!places.contains(frame)) frames.push_back(frame);
    places[frame].push_back(k);
  }
  const Real3& c = target_.centre_um;
  const Affine to_centre =
      Affine::scaling({size_, size_, size_}) * Affine::translation({-c[0], -c[1], -c[2]});
  std::vector<Candidate> found(rotations.size());
  for (const Frame* frame : frames) {
    const std::vector<std::size_t>& own = places[frame];
    const std::size_t at_once = ceil_div(kVoxelsAtOnce, voxel_count(frame->grid.shape));
    for (std::size_t first = 0; first < own.size(); first += at_once) {
      std::vector<Affine> poses;
      for (std::size_t k = first; k < std::min(first + at_once, own.size()); ++k)
        poses.push_back(Affine{rotations[own[k]], centre_um_} * to_centre);
      const std::vector<Candidate> best = best_shifts(*frame, poses);
      for (std::size_t k = 0; k < best.size(); ++k) found[own[first + k]] = best[k];
    }
  }
  return found;
}

std::vector<Candidate> PoseScan::best_shifts(const Frame& frame, const std::vector<Affine>& poses) const {
  const Grid& grid = frame.grid;
  ManyAffineSamples samples = edges_on(grid, poses);
  Fields agreement =
      correlations(frame.fourier, frame.edges, frame.fourier.forward(std::move(samples.values)));
  if (!frame.contained.empty()) {
    const Spectrum views = frame.fourier.forward(std::move(samples.inside));
    for (const Field& structure : frame.contained) {
      const Fields held = correlations(frame.fourier, {&structure, 1}, views);
      const std::vector<Interval> ranges = extremes(held);
      for (std::size_t k = 0; k < poses.size(); ++k)
        multiply(agreement[k], above(held[k], kLeastContained * ranges[k].high));
    }
  }

  const std::vector<Interval> ranges = extremes(agreement);
  for_each_field(agreement, [&](std::size_t k) {
    const float below_peak = std::nextafter(static_cast<float>(ranges[k].high), 0.0F);
    return kernels::Apply{agreement[k].data(),
                          agreement[k].data(),
                          kernels::Function::kIsPositive,
                          1,
                          -below_peak,
                          -HUGE_VALF,
                          HUGE_VALF};
  });
  const std::vector<Spread> peaks = spreads(agreement);
  std::vector<Candidate> found;
  for (std::size_t k = 0; k < poses.size(); ++k) {
    Real3 back_um{};
    for (int axis = 0; axis < 3; ++axis)
      back_um[axis] =
          -std::remainder(peaks[k].centre[axis], static_cast<double>(grid.shape[axis])) * step_um_;
    found.push_back({poses[k] * Affine::translation(back_um),
                     ranges[k].high * static_cast<double>(voxel_count(grid.shape))});
  }
  return found;
}

}  // namespace pellucid
