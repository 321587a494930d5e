#include "solver/operators/filter.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/halo.hpp"

namespace pellucid {
namespace {

/// The hat function of linear interpolation, convolved with a Gaussian.
double blurred_hat(double distance, double sigma) {
  if (sigma == 0) return std::max(0.0, 1 - std::abs(distance));
  // Linear interpolation between the taps of a sampled Gaussian.
  const double below = std::floor(distance), t = distance - below;
  const auto bell = [&](double x) { return std::exp(-x * x / (2 * sigma * sigma)); };
  return (1 - t) * bell(below) + t * bell(below + 1);
}

}  // namespace

AxisFilter::AxisFilter(Engine& engine, int axis, Index inputs, std::vector<Index> first,
                       const std::vector<float>& weights)
    : axis_(axis),
      inputs_(inputs),
      taps_(std::ssize(weights) / std::ssize(first)),
      first_(std::move(first)),
      first_on_device_(engine.upload(first_)),
      weights_(engine.upload(weights)) {
  if (axis != 2) return;
  const Index outputs = std::ssize(first_);
  for (const Index stride : {1, 2}) {
    if (outputs < 16 && taps_ > 1) break;  // too short to gain from a pass for each tap
    const auto irregular = [&](Index a, Index b) { return b - a != stride; };
    if (std::adjacent_find(first_.begin(), first_.end(), irregular) == first_.end()) regular_stride_ = stride;
  }
  if (regular_stride_ != 0) return;
  std::vector<int> columns(weights.size());
  for (Index k = 0; k < std::ssize(columns); ++k) {
    columns[k] = static_cast<int>(kernels::wrap(first_[k % outputs] + k / outputs, inputs));
  }
  columns_ = engine.upload(columns);
}

AxisFilter AxisFilter::gaussian(Engine& engine, int axis, const Sampling& sampling, double sigma,
                                Boundary boundary) {
  const Index outputs = sampling.outputs, radius = std::llround(2.5 * sigma);
  const auto whole = [](double x) { return std::abs(x - std::round(x)) < 1e-6; };
  const Index taps = 2 * radius + (whole(sampling.start) && whole(sampling.stride) ? 1 : 2);
  std::vector<Index> first(outputs);
  std::vector<float> weights(taps * outputs);
  std::vector<double> row(taps);
  for (Index j = 0; j < outputs; ++j) {
    double position = sampling.start + static_cast<double>(j) * sampling.stride;
    if (boundary == Boundary::kIgnored)
      position = std::clamp(position, 0.0, static_cast<double>(sampling.inputs - 1));
    first[j] = static_cast<Index>(std::floor(position + 1e-6)) - radius;
    double total = 0;
    for (Index k = 0; k < taps; ++k) {
      const double weight =
          blurred_hat(static_cast<double>(first[j] + k) - position, radius == 0 ? 0 : sigma);
      const bool counts = boundary == Boundary::kPeriodic || Range{0, sampling.inputs}.contains(first[j] + k);
      row[k] = counts ? weight : 0;
      total += boundary == Boundary::kIgnored ? row[k] : weight;
    }
    for (Index k = 0; k < taps; ++k) weights[k * outputs + j] = static_cast<float>(row[k] / total);
  }
  return {engine, axis, sampling.inputs, std::move(first), weights};
}

AxisFilter AxisFilter::cell_sums(Engine& engine, int axis, Index inputs, Index cell, double scale) {
  const Index outputs = ceil_div(inputs, cell);
  std::vector<Index> first(outputs);
  std::vector<float> weights(cell * outputs);
  for (Index j = 0; j < outputs; ++j) first[j] = j * cell;
  for (Index i = 0; i < inputs; ++i) weights[i % cell * outputs + i / cell] = static_cast<float>(scale);
  return {engine, axis, inputs, std::move(first), weights};
}

AxisFilter AxisFilter::convolution(Engine& engine, int axis, Index inputs, Index first,
                                   const std::vector<double>& taps) {
  std::vector<Index> firsts(inputs);
  std::vector<float> weights(taps.size() * inputs);
  for (Index j = 0; j < inputs; ++j) {
    firsts[j] = j + first;
    for (Index k = 0; k < std::ssize(taps); ++k)
      weights[k * inputs + j] = Range{0, inputs}.contains(j + first + k) ? static_cast<float>(taps[k]) : 0;
  }
  return {engine, axis, inputs, std::move(firsts), weights};
}

Field AxisFilter::operator()(const Field& in, const Range* columns) const {
  Engine& engine = in.engine();
  const auto timed = engine.section("filters");
  Index3 shape = in.shape();
  shape[axis_] = std::ssize(first_);
  Field out(engine, shape);
  const Launch rows{out.slab().shape(), columns};
  const kernels::TapTable taps{first_on_device_.data(), weights_.data(), taps_, shape[axis_]};
  if (axis_ == 2) {
    engine.run(kernels::FilterAlongRows{in.data(), out.data(), taps, columns_.data(), shape[1], inputs_,
                                        regular_stride_},
               rows);
  } else if (axis_ == 1) {
    engine.run(kernels::FilterAcrossRows{own_planes(in), out.data(), taps, 1, out.planes().begin}, rows);
  } else {
    const Halo halo(in, [&](int rank) {
      const Range slab = split(shape[0], engine.ranks().size(), rank);
      return slab.size() == 0 ? Range{} : Range{first_[slab.begin], first_[slab.end - 1] + taps_};
    });
    engine.run(kernels::FilterAcrossRows{halo.planes(), out.data(), taps, 0, out.planes().begin}, rows);
  }
  return out;
}

Resampler::Resampler(Engine& engine, const Grid& from, const Grid& to, const Real3& sigma_um,
                     Boundary boundary) {
  // The pass along rows is the dearest, so it goes where the field is smallest.
  const bool shrinks = voxel_count(to.shape) <= voxel_count(from.shape);
  for (const int axis : shrinks ? std::array{0, 1, 2} : std::array{2, 1, 0}) {
    const double spacing = from.spacing_um[axis], sigma = sigma_um[axis] / spacing;
    const AxisFilter::Sampling sampling{from.shape[axis], to.shape[axis],
                                        (to.origin_um[axis] - from.origin_um[axis]) / spacing,
                                        to.spacing_um[axis] / spacing};
    const bool same = sampling.inputs == sampling.outputs && sampling.start == 0 && sampling.stride == 1;
    if (!same || sigma >= 0.2)
      passes_.push_back(AxisFilter::gaussian(engine, axis, sampling, sigma, boundary));
  }
}

Field Resampler::operator()(const Field& in, const Range* columns) const {
  if (passes_.empty()) return in.copy();
  Field out;
  for (std::size_t pass = 0; pass < passes_.size(); ++pass) {
    out = passes_[pass](pass == 0 ? in : out, pass + 1 == passes_.size() ? columns : nullptr);
  }
  return out;
}

Field blurred(const Field& in, const Grid& grid, double sigma_um, Boundary boundary) {
  return Resampler(in.engine(), grid, grid, {sigma_um, sigma_um, sigma_um}, boundary)(in);
}

Field resampled(const Field& in, const Grid& from, const Grid& to, Boundary boundary) {
  Real3 sigma_um{};
  for (int axis = 0; axis < 3; ++axis) {
    sigma_um[axis] = 0.33 * std::sqrt(std::max(
                                0.0, std::pow(to.spacing_um[axis], 2) - std::pow(from.spacing_um[axis], 2)));
  }
  return Resampler(in.engine(), from, to, sigma_um, boundary)(in);
}

Field local_mean(const Field& values, const Field& weight, const Grid& grid, double sigma_um,
                 double fallback) {
  constexpr double kNoWeight = 1e-3;
  const Grid coarse = no_finer_than(grid, sigma_um / 2);
  const Resampler wide(values.engine(), grid, coarse, {sigma_um, sigma_um, sigma_um}, Boundary::kIgnored);
  const Field deviation =
      quotient(wide(product(scaled(values.copy(), 1, -fallback), weight)), wide(weight), kNoWeight);
  return scaled(resampled(deviation, coarse, grid, Boundary::kIgnored), 1, fallback);
}

Field coordinate(Engine& engine, const Grid& grid, int axis) {
  Field field(engine, grid.shape);
  const Box slab = field.slab();
  std::vector<float> values;
  values.reserve(slab.count());
  for (Index3 at = slab.begin; at[0] < slab.end[0]; ++at[0]) {
    for (at[1] = 0; at[1] < slab.end[1]; ++at[1]) {
      for (at[2] = 0; at[2] < slab.end[2]; ++at[2])
        values.push_back(
            static_cast<float>(grid.origin_um[axis] + static_cast<double>(at[axis]) * grid.spacing_um[axis]));
    }
  }
  field.upload(slab.begin[0], values);
  return field;
}

Grid cells_of(const Grid& fine, Index factor) { return coarsened(fine, {factor, factor, factor}); }

Grid with_shape(const Grid& grid, const Index3& shape) {
  Real3 spacing_um = grid.spacing_um;
  for (int axis = 0; axis < 3; ++axis)
    spacing_um[axis] *= static_cast<double>(grid.shape[axis]) / static_cast<double>(shape[axis]);
  return regridded(grid, shape, spacing_um);
}

Grid no_finer_than(const Grid& grid, double spacing_um) {
  Index3 shape{};
  for (int axis = 0; axis < 3; ++axis)
    shape[axis] = std::clamp<Index>(std::llround(grid.extent_um()[axis] / spacing_um), 1, grid.shape[axis]);
  return with_shape(grid, shape);
}

Grid halved(const Grid& grid) {
  return with_shape(grid,
                    {ceil_div(grid.shape[0], 2), ceil_div(grid.shape[1], 2), ceil_div(grid.shape[2], 2)});
}

}  // namespace pellucid
